"""Prints the memory that the extensive form takes, for each variable. solver/extensive/size.py rests on this.

python benchmarks/extensive.py
"""

import subprocess
import sys

_CHILD = """
import resource, sys, tempfile, psutil, pyomo.environ, teleassign
verb, patients, doctors, scenarios = sys.argv[1], *map(int, sys.argv[2:])
options = dict(block_minutes=1000 * patients / 100 / doctors, gamma=1, rho=0.5, costing="full")
teleassign.solve(teleassign.generate(patients=2, doctors=2, scenarios=1, costs="distinct"), **options)
instance = teleassign.generate(patients=patients, doctors=doctors, scenarios=scenarios, costs="distinct")
before = psutil.Process().memory_info().rss
if verb == "export":
    with tempfile.TemporaryDirectory() as folder:
        teleassign.export(instance, folder + "/model.mps", **options)
else:
    teleassign.solve(instance, method="extensive", solver="highs", time_limit=40, **options)
peak = 1024 * sum(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
variables = teleassign.pyomo_model(instance, **options).nvariables()
each = (peak - before) / variables
print(f"{verb}: {variables:,} variables, {each:,.0f} bytes each, in {(doctors + 1) * scenarios:,} blocks")
"""

if __name__ == "__main__":
    for size in ((100, 10, 30), (4, 3, 3000)):
        for verb in ("export", "solve"):
            subprocess.run([sys.executable, "-c", _CHILD, verb, *map(str, size)], check=True)
