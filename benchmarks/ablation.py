"""Switches off each technique of the default method in turn, and measures what that costs on each family.

    python benchmarks/ablation.py [PART_OF_A_NAME ...] [--public FOLDER] [--seed N]

The cases are those of the guard that the whole method proves. The two versions solve a case at the same time, on a
core each. A ratio is that of the family's geometric means, and a case that never reaches the technique counts as 1.
"""

import shutil
import tempfile
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

from cases import FAMILIES
from conditions import argument_parser
from releases import ROOT
from tabular import table
from techniques import TECHNIQUES
from timing import SolverProcess, fastest, side_by_side

# A case is given up at this many times what it takes with the technique, but not before so many seconds.
_MOST_RATIO = 4
_LEAST_LIMIT_SECONDS = 2.0
_SECONDS_OF_REPEATS = 0.1
_NOTABLE_RATIO = 1.1
_FAMILIES_SHOWN = 3


class Effect(NamedTuple):
    """What a technique's absence does to one family."""

    ratio: float
    given_up: int
    family: str


def tree_without(technique, folder):
    """A copy of the source. Its kernels' cache comes along, so only an edited kernel is compiled."""
    shutil.copytree(ROOT / "src", folder / "src")
    file = folder / "src" / "teleassign" / "solver" / technique.path
    text = file.read_text()
    assert text.count(technique.old) == 1, technique.name
    file.write_text(text.replace(technique.old, technique.new))
    return folder


def best_run(process, case):
    runs = [process.solve(case)]
    while sum(run.seconds for run in runs) < _SECONDS_OF_REPEATS:
        runs.append(process.solve(case))
    return fastest(runs)


def traced_runs(process, seed, public):
    """By family: each case that the whole method proves, with a run that noted the functions called."""
    by_family = {}
    for family, cases_of in FAMILIES.items():
        for case in cases_of(seed, public):
            run = process.solve(case.with_options(traced=True))
            if run.proven:
                by_family.setdefault(family, []).append((case, run))
    return by_family


def effects_of(technique, traced, whole):
    with (
        tempfile.TemporaryDirectory() as scratch,
        SolverProcess(tree_without(technique, Path(scratch))) as ablated,
    ):
        for family, runs in traced.items():
            ratios = []
            given_up = 0
            for case, traced_run in runs:
                if technique.function not in traced_run.called:
                    ratios.append(1.0)
                    continue
                limited = case.with_options(
                    time_limit=max(_MOST_RATIO * traced_run.seconds, _LEAST_LIMIT_SECONDS)
                )
                before, after = side_by_side(partial(best_run, case=limited), whole, ablated)
                ratios.append(after.seconds / before.seconds)
                if not after.proven:
                    given_up += 1
            yield Effect(geometric_mean(ratios), given_up, family)


def ablation_rows(techniques, seed, public):
    with SolverProcess(ROOT) as whole:
        traced = traced_runs(whole, seed, public)
        for technique in techniques:
            effects = sorted(effects_of(technique, traced, whole), reverse=True)
            notable = [effect for effect in effects[:_FAMILIES_SHOWN] if effect.ratio >= _NOTABLE_RATIO]
            yield {
                "Without": technique.name,
                "Slower on": ", ".join(f"`{effect.family}` {effect.ratio:.2f}" for effect in notable),
                "Cases given up": sum(effect.given_up for effect in effects) or "",
            }


def ablation(conditions):
    return table(ablation_rows(TECHNIQUES, conditions.seed, conditions.data("public")), text_columns=2)


def main():
    parser = argument_parser(__doc__)
    parser.add_argument(
        "names", nargs="*", default=[""], help="only techniques whose names hold one of these"
    )
    options = parser.parse_args()
    chosen = [technique for technique in TECHNIQUES if any(name in technique.name for name in options.names)]
    print(table(ablation_rows(chosen, options.seed, options.public), text_columns=2))


if __name__ == "__main__":
    main()
