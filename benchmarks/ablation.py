"""Switches off each device of the default method in turn, and prints what that costs on each family.

    python benchmarks/ablation.py [PART_OF_A_NAME ...] [--public FOLDER] [--seed N]

The cases are those of the guard that the whole method proves. The two versions solve a case at the same time, on a
core each. A ratio is that of the family's geometric means, and a case that never reaches the device counts as 1.
"""

import argparse
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from cases import FAMILIES
from devices import DEVICES
from guard import print_header, print_row
from releases import ROOT
from timing import SolverProcess

# A case is given up at this many times what it takes with the device, but not before so many seconds.
_PATIENCE = 4
_LEAST_LIMIT = 2.0
_SECONDS_OF_REPEATS = 0.1
_NOTABLE_RATIO = 1.1


def without(device, folder):
    """A copy of the source. Its kernels' cache comes along, so only an edited kernel is compiled."""
    source = shutil.copytree(ROOT / "src", folder / "src")
    file = source / "teleassign" / device.path
    text = file.read_text()
    assert text.count(device.old) == 1, device.name
    file.write_text(text.replace(device.old, device.new))
    return source


def fastest(process, case):
    runs = [process.solve(case)]
    while sum(run.seconds for run in runs) < _SECONDS_OF_REPEATS:
        runs.append(process.solve(case))
    return min(runs, key=lambda run: run.seconds)


def with_options(case, **options):
    return replace(case, options=case.options | options)


def effect(device, traced, whole):
    """By family: the ratio of the times, and the number of cases that were given up."""
    effects = {}
    with tempfile.TemporaryDirectory() as scratch, SolverProcess(without(device, Path(scratch))) as ablated:
        for family, cases in traced.items():
            ratios, lost = [], 0
            for case, first_run in cases:
                ratios.append(1.0)
                if device.function in first_run.called:
                    limited = with_options(case, time_limit=max(_PATIENCE * first_run.seconds, _LEAST_LIMIT))
                    with ThreadPoolExecutor(2) as pool:
                        before, after = pool.map(fastest, (whole, ablated), (limited, limited))
                    ratios[-1] = after.seconds / before.seconds
                    lost += not after.proven
            effects[family] = float(np.exp(np.log(ratios).mean())), lost
    return effects


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "names", nargs="*", default=[""], help="only the devices whose names hold one of these"
    )
    parser.add_argument("--public", type=Path, help="the public benchmarks; without it, they are left out")
    parser.add_argument("--seed", type=int, default=101)
    given = parser.parse_args()
    with SolverProcess(ROOT / "src") as whole:
        traced = {}
        for name, family in FAMILIES.items():
            runs = [
                (case, whole.solve(with_options(case, traced=True)))
                for case in family(given.seed, given.public)
            ]
            if proven := [(case, run) for case, run in runs if run.proven]:
                traced[name] = proven
        print_header("Without", "Slower by a tenth or more", "Given up", "Lowest ratio")
        for device in (device for device in DEVICES if any(name in device.name for name in given.names)):
            effects = effect(device, traced, whole)
            ranked = sorted(effects, key=effects.get, reverse=True)
            slower = [
                f"{name} {effects[name][0]:.2f}" for name in ranked if effects[name][0] >= _NOTABLE_RATIO
            ]
            lost = [f"{name} {effects[name][1]}" for name in ranked if effects[name][1]]
            lowest = f"{ranked[-1]} {effects[ranked[-1]][0]:.2f}"
            print_row(device.name, ", ".join(slower) or "none", ", ".join(lost), lowest)


if __name__ == "__main__":
    main()
