"""What all the benchmarks of one run share: the seed, the outside data, and the release to compare with."""

import argparse
import platform
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

import pandas as pd
import psutil
from releases import checked_out

import teleassign


class MissingData(Exception):
    """A benchmark needs outside data, and the option that names it was not given."""


@dataclass
class Conditions:
    seed: int
    baseline: str
    scratch: Path
    public: Path | None = None
    history: Path | None = None
    binpack: Path | None = None

    @cached_property
    def baseline_tree(self):
        return checked_out(self.baseline, self.scratch / "baseline")

    @cached_property
    def baseline_name(self):
        """Such as "Release 0.3"."""
        version = (self.baseline_tree / "src/teleassign/version.py").read_text().split('"')[1]
        return f"Release {version.removesuffix('.0')}"

    def data(self, option):
        path = getattr(self, option)
        if path is None:
            raise MissingData(f"it needs --{option}")
        return path.absolute()

    def hangu_minutes(self):
        """The lengths of the Hangu consultations."""
        minutes = pd.read_csv(self.data("history"))["ServTime"].to_numpy() / 60
        return minutes[minutes > 0]

    def describe(self):
        cores = psutil.cpu_count()
        gigabytes = psutil.virtual_memory().total / 2**30
        return (
            f"Measured on {date.today()}, with release {teleassign.__version__} and seed {self.seed}, beside "
            f"{self.baseline_name.lower()}. The machine has {cores} cores ({_processor()}) and "
            f"{gigabytes:.0f} GB, and runs Python {platform.python_version()} with the pinned packages and "
            "the free CPLEX."
        )


def _processor():
    description = Path("/proc/cpuinfo")
    if description.exists():
        for line in description.read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.machine()


def argument_parser(description):
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seed", type=int, default=101)
    parser.add_argument("--public", type=Path, metavar="FOLDER", help="the public benchmark instances")
    return parser
