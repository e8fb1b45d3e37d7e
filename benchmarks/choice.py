"""How the time to choose about nine distinct doctors grows with the number to choose from.

    python benchmarks/choice.py [--seed N] [--seeds COUNT]

Each case has 100 patients, 30 scenarios, Γ = 2 and full costing, and runs on one thread with warm kernels.
"""

import argparse
from statistics import median

from cases import nine_of_many
from guard import print_header, print_row
from releases import ROOT
from timing import SolverProcess

DOCTORS = (*range(24, 52, 2), 60, 80, 100)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seed", type=int, default=101, help="the first seed")
    parser.add_argument("--seeds", type=int, default=7, help="how many seeds each size gets")
    given = parser.parse_args()
    seeds = range(given.seed, given.seed + given.seeds)
    with SolverProcess(ROOT / "src") as process:
        print_header(
            "Specialties", "Doctors", "Proven", "Median (s)", "Slowest (s)", "Median, to the size before"
        )
        for specialties in (0, 4):
            before = None
            for doctors in DOCTORS:
                runs = [process.solve(nine_of_many(seed, doctors, specialties)) for seed in seeds]
                middle = median(run.seconds for run in runs)
                slowest = max(runs, key=lambda run: run.seconds)
                proven = f"{sum(run.proven for run in runs)} of {len(runs)}"
                growth = f"{middle / before:.2f}" if before else ""
                print_row(specialties, doctors, proven, f"{middle:.2f}", slowest, growth)
                before = middle


if __name__ == "__main__":
    main()
