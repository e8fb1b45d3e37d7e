"""The speed guard: solves a fixed set of cases beside earlier commits, and prints the ratios.

    python benchmarks/guard.py [FAMILY ...] [--baseline COMMIT ...] [--public FOLDER] [--seed N]

Run it in a git checkout, on an idle machine. Times are seconds on one thread, with warm kernels; a gap in brackets
marks a case that was not proven. Each ratio is to the fastest baseline. It exits with 1 if a family is slower, if a
case of over 0.1 s is over 30% slower, if a proof is lost, or if two releases' bounds contradict each other.
"""

import argparse
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from cases import FAMILIES
from releases import ROOT, add_dropped_packages, unpack
from timing import SolverProcess, contradict, mean_seconds, time_in_turns

_NOTABLE_SECONDS = 0.1
_MOST_CASE_RATIO = 1.3
# The same code, run twice, differs by this much.
_MOST_FAMILY_RATIO = 1.05


def verdict(case, ours, baselines):
    sampled = case.options.get("model") == "stochastic" and len(case.instance.doctors) > 12
    if contradict([ours, *baselines]) and not sampled:
        return "CONTRADICTS"
    if not ours.proven and any(run.proven for run in baselines):
        return "PROOF LOST"
    fastest = min(run.seconds for run in baselines)
    return "SLOWER" if ours.seconds > max(_NOTABLE_SECONDS, _MOST_CASE_RATIO * fastest) else ""


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*titles):
    print()
    print_row(*titles)
    print_row(*["---"] * len(titles))


def guard(families, processes, commits):
    """Print a table of cases and one of families. Return whether all is well."""
    all_well = True
    summary = []
    print_header("Family", "Case", "Now", *commits, "Ratio", "")
    for family, cases in families.items():
        rows = []
        for case in cases:
            ours, *baselines = time_in_turns(case, processes)
            rows.append([ours, *baselines])
            ratio = ours.seconds / min(run.seconds for run in baselines)
            remark = verdict(case, ours, baselines)
            all_well &= not remark
            print_row(family, case.name, ours, *baselines, f"{ratio:.2f}", remark)
        if rows:
            by_release = list(zip(*rows, strict=True))
            means = [mean_seconds(runs) for runs in by_release]
            ratio = means[0] / min(means[1:])
            all_well &= ratio <= _MOST_FAMILY_RATIO
            proven = [sum(run.proven for run in runs) for runs in by_release]
            cells = [f"{mean:.3f} ({count})" for mean, count in zip(means, proven, strict=True)]
            summary.append([family, len(rows), *cells, f"{ratio:.2f}"])
    print_header("Family", "Cases", "Now: geometric mean (proven)", *commits, "Ratio")
    for row in summary:
        print_row(*row)
    return all_well


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("families", nargs="*", metavar="FAMILY", help=f"of {', '.join(FAMILIES)}")
    parser.add_argument("--baseline", nargs="+", default=["HEAD"], metavar="COMMIT", help="default: HEAD")
    parser.add_argument("--public", type=Path, help="the public benchmarks; without it, they are left out")
    parser.add_argument("--seed", type=int, default=101)
    given = parser.parse_args()
    if unknown := set(given.families) - set(FAMILIES):
        parser.error(f"no family is called {', '.join(sorted(unknown))}")
    families = {name: FAMILIES[name](given.seed, given.public) for name in given.families or FAMILIES}
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        trees = [ROOT, *(unpack(commit, Path(scratch) / commit) for commit in given.baseline)]
        for tree in trees[1:]:
            add_dropped_packages(tree)
        processes = [stack.enter_context(SolverProcess(tree / "src")) for tree in trees]
        return 0 if guard(families, processes, given.baseline) else 1


if __name__ == "__main__":
    sys.exit(main())
