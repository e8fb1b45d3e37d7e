"""Solves the paper's grid at the default gap and at 10⁻⁶, beside an earlier commit, and compares rosters and times.

python benchmarks/near_ties.py [--baseline COMMIT] [--seed N]
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

from cases import Case
from releases import ROOT, add_dropped_packages, unpack
from timing import SolverProcess

from teleassign.study.config.grid import Grid
from teleassign.study.config.model import load_config
from teleassign.study.run.sources import make_instance

GAPS = 0.01, 1e-6
REPEATS = 3


def cells(seed):
    """The solves of config/paper.yaml, on instances of this seed."""
    paper = ROOT / "config" / "paper.yaml"
    grid = Grid(*load_config([paper], {"defaults": {"seed": seed}}, paper))
    instances = {key: make_instance(settings) for key, settings in grid.instances.items()}
    for model in ("robust", "stochastic"):
        for key, cell in grid.cells[model].items():
            options = {name: getattr(cell.settings.solve, name) for name in ("block_minutes", "gamma", "rho")}
            yield Case(key, instances[cell.solved_on], options | {"model": model})


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--baseline", default="HEAD", metavar="COMMIT")
    parser.add_argument("--seed", type=int, default=101)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        earlier = unpack(given.baseline, Path(scratch) / "earlier")
        add_dropped_packages(earlier)
        with SolverProcess(ROOT / "src") as ours, SolverProcess(earlier / "src") as theirs:
            processes = {"now": ours, given.baseline: theirs}
            found = {(name, gap): [] for name in processes for gap in GAPS}
            for case in cells(given.seed):
                runs = {turn: [] for turn in found}
                for _ in range(REPEATS):
                    for name, gap in found:
                        asked = replace(case, options=case.options | {"gap": gap})
                        runs[name, gap].append(processes[name].solve(asked))
                for turn, repeats in runs.items():
                    found[turn].append(min(repeats, key=lambda run: run.seconds))
    exact = found[given.baseline, GAPS[1]]
    print(f"| Of {len(exact)} solves | Gap | Another roster than {given.baseline} at 1e-6 | Time (s) |")
    for (name, gap), runs in found.items():
        others = sum(run.roster != best.roster for run, best in zip(runs, exact, strict=True))
        print(f"| {name} | {gap:g} | {others} | {sum(run.seconds for run in runs):.2f} |")


if __name__ == "__main__":
    main()
