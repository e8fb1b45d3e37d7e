import os
import subprocess
import sys

SOLVE = """
import teleassign
from teleassign.kernels.scenarios import work
from teleassign.problem.generator import Recipe, generate
result = teleassign.solve(generate(Recipe(scenarios=5)), block_minutes=100, gamma=2, rho=0.5)
print(result.objective, sum(work.stats.cache_misses.values()))
"""


def test_jobs_that_start_together_on_a_cold_cache_compile_once(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    jobs = [
        subprocess.Popen([sys.executable, "-c", SOLVE], env=environment, stdout=subprocess.PIPE)
        for _ in range(6)
    ]
    objectives, compiles = zip(*(job.communicate(timeout=300)[0].split() for job in jobs), strict=True)
    assert len(set(objectives)) == 1
    assert sum(map(int, compiles)) == 1
    assert list(tmp_path.rglob("*.nbc"))
