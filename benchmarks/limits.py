"""How closely a time limit is kept. Each case is a new process's first solve, to a gap that it cannot reach in time.

    python benchmarks/limits.py [--seconds S] [--public FOLDER] [--seed N]

It exits with 1 if a solve ends over a second late.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from cases import FAMILIES, case, triplets
from guard import print_header, print_row
from releases import ROOT
from timing import SolverProcess

from teleassign import generate

_MOST_SECONDS_LATE = 1.0


def large_cases(seed):
    """Those whose single steps, or whose check, take longest."""
    huge = {"patients": 1000, "doctors": 100, "seed": seed}
    for costs in ("identical", "distinct"):
        for scenarios in (100, 10_000):
            instance = generate(costs=costs, scenarios=scenarios, durations="continuous", **huge)
            for model in ("robust", "stochastic"):
                yield case(f"1,000–100–100 ×{scenarios}, {costs}, {model}", instance, gamma=10, model=model)
    twelve = generate(patients=120, doctors=12, scenarios=200, costs="distinct", seed=seed)
    yield case("4,096 outcomes", twelve, gamma=4, model="stochastic")
    wide = generate(doctors=1000, scenarios=10, costs="distinct", specialties=4, seed=seed)
    yield case("1,000 doctors to choose from", wide, gamma=2, costing="full")
    for decimals in (0, 1, 2, 6):
        yield triplets(seed, 67, decimals)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seconds", type=float, default=2.0, help="the time limit")
    parser.add_argument("--public", type=Path, help="the public benchmarks; without it, they are left out")
    parser.add_argument("--seed", type=int, default=101)
    given = parser.parse_args()
    groups = {name: list(family(given.seed, given.public))[-2:] for name, family in FAMILIES.items()}
    all_well = True
    print_header("Family", "Case", "Seconds (gap)", "")
    for name, cases in (groups | {"large": large_cases(given.seed)}).items():
        for hard in cases:
            with SolverProcess(ROOT / "src", warm=False) as process:
                run = process.solve(
                    replace(hard, options=hard.options | {"gap": 0, "time_limit": given.seconds})
                )
            is_kept = run.seconds <= given.seconds + _MOST_SECONDS_LATE
            all_well &= is_kept
            print_row(name, hard.name, run, "" if is_kept else "NOT KEPT")
    return 0 if all_well else 1


if __name__ == "__main__":
    sys.exit(main())
