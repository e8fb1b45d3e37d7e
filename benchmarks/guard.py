"""The speed guard: solves a fixed set of cases beside earlier commits, and prints the ratios.

    python benchmarks/guard.py [FAMILY ...] [--baseline COMMIT ...] [--public FOLDER] [--seed N] [--turns N]

Run it in a git checkout, on an idle machine. Times are seconds on one thread, with warm kernels; a gap in brackets
marks a case that was not proven. Each ratio is to the fastest baseline. It exits with 1 if a family is over 5%
slower, if a case of over 0.1 s is over 30% slower, if a proof is lost, or if two releases' bounds contradict.
"""

import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from cases import FAMILIES, Case
from conditions import argument_parser
from releases import ROOT, checked_out
from tabular import paragraphs, table, two_digits
from timing import SolverProcess, Timed, contradict, fastest, mean_seconds, time_in_turns

_NOTABLE_SECONDS = 0.1
_MOST_CASE_RATIO = 1.3
# The same code, run twice, differs by this much.
_MOST_FAMILY_RATIO = 1.05
# The stochastic model samples the absences of a larger roster, so its bounds may differ.
_MOST_EXACT_DOCTORS = 12


class Comparison(NamedTuple):
    """One case, solved by the working tree and by each baseline."""

    family: str
    case: Case
    now: Timed
    baselines: dict[str, Timed]

    @property
    def ratio(self):
        return self.now.seconds / fastest(self.baselines.values()).seconds

    @property
    def fault(self):
        is_stochastic = self.case.options.get("model") == "stochastic"
        is_sampled = is_stochastic and len(self.case.instance.doctors) > _MOST_EXACT_DOCTORS
        if contradict([self.now, *self.baselines.values()]) and not is_sampled:
            return "bounds contradict"
        if not self.now.proven and any(run.proven for run in self.baselines.values()):
            return "proof lost"
        if self.now.seconds > _NOTABLE_SECONDS and self.ratio > _MOST_CASE_RATIO:
            return "slower"
        return ""

    def row(self):
        row = {"Family": f"`{self.family}`", "Case": self.case.name, "Time (s)": self.now}
        return row | self.baselines | {"Ratio": f"{self.ratio:.2f}", "Fault": self.fault}


def compare(families, seed, public, baseline_trees, min_turns=1):
    """The comparisons of each family that has cases. `baseline_trees` maps a title to a checkout."""
    by_family = {}
    with ExitStack() as stack:
        processes = [stack.enter_context(SolverProcess(tree)) for tree in (ROOT, *baseline_trees.values())]
        for family in families:
            print(family, file=sys.stderr)
            for case in FAMILIES[family](seed, public):
                now, *earlier = time_in_turns(case, processes, min_turns)
                baselines = dict(zip(baseline_trees, earlier, strict=True))
                by_family.setdefault(family, []).append(Comparison(family, case, now, baselines))
    return by_family


def runs_by_baseline(comparisons):
    titles = comparisons[0].baselines
    return {title: [comparison.baselines[title] for comparison in comparisons] for title in titles}


def family_ratio(comparisons):
    now = mean_seconds([comparison.now for comparison in comparisons])
    return now / min(map(mean_seconds, runs_by_baseline(comparisons).values()))


def mean_and_proven(runs):
    """The mean time, followed in brackets by the number proven if that is not all."""
    mean = two_digits(mean_seconds(runs))
    proven = sum(run.proven for run in runs)
    return mean if proven == len(runs) else f"{mean} ({proven})"


def family_rows(by_family):
    for family, comparisons in by_family.items():
        row = {
            "Family": f"`{family}`",
            "What it holds": FAMILIES[family].__doc__.splitlines()[0],
            "Cases": len(comparisons),
            "Time (s)": mean_and_proven([comparison.now for comparison in comparisons]),
        }
        for title, runs in runs_by_baseline(comparisons).items():
            row[title] = mean_and_proven(runs)
        yield row | {"Ratio": f"{family_ratio(comparisons):.2f}"}


def every_comparison(by_family):
    return [comparison for comparisons in by_family.values() for comparison in comparisons]


def families(conditions):
    """The manual's section."""
    baseline_trees = {conditions.baseline_name: conditions.baseline_tree}
    by_family = compare(FAMILIES, conditions.seed, conditions.data("public"), baseline_trees)
    faulty = [comparison.row() for comparison in every_comparison(by_family) if comparison.fault]
    return paragraphs(
        table(family_rows(by_family), text_columns=2),
        "The cases that take over 0.1 s and are over 30% slower, or whose proof is lost:",
        table(faulty, text_columns=2),
    )


def main():
    parser = argument_parser(__doc__)
    parser.add_argument("families", nargs="*", metavar="FAMILY", help=f"of {', '.join(FAMILIES)}")
    parser.add_argument("--baseline", nargs="+", default=["HEAD"], metavar="COMMIT", help="default: HEAD")
    parser.add_argument("--turns", type=int, default=1, help="solve even a long case so often, against noise")
    options = parser.parse_args()
    unknown = set(options.families) - set(FAMILIES)
    if unknown:
        parser.error(f"no family is called {', '.join(sorted(unknown))}")
    with tempfile.TemporaryDirectory() as scratch:
        trees = {}
        for number, commit in enumerate(options.baseline):
            trees[commit] = checked_out(commit, Path(scratch, str(number)))
        by_family = compare(options.families or FAMILIES, options.seed, options.public, trees, options.turns)
    comparisons = every_comparison(by_family)
    case_table = table([comparison.row() for comparison in comparisons], text_columns=2)
    print(paragraphs(case_table, table(list(family_rows(by_family)), text_columns=2)))
    has_faulty_case = any(comparison.fault for comparison in comparisons)
    has_slower_family = any(family_ratio(family) > _MOST_FAMILY_RATIO for family in by_family.values())
    return 1 if has_faulty_case or has_slower_family else 0


if __name__ == "__main__":
    sys.exit(main())
