"""The contenders in a study of methods, the problems that they solve, and their times.

A contender is a method with its solver and options. A problem is an instance with all the other settings of a solve,
such as the gap and the time limit.
"""

import json
import math

import pandas as pd

from teleassign.study.config.naming import spell
from teleassign.study.config.settings import SOLVE_SETTINGS, result_column

_CONTENDER_COLUMNS = ("method", "method_options", "requested_solver", "solver_options")


def contender_names(solves: pd.DataFrame) -> pd.Series:
    """Name each solve's contender: its method, with its solver and options where the study varies those."""
    names = solves["method"].astype(str)
    if solves["requested_solver"].nunique() > 1:
        names = names + " on " + solves["requested_solver"]
    for column in ("method_options", "solver_options"):
        if solves[column].nunique(dropna=False) > 1:
            names = names + solves[column].map(_options_suffix, na_action="ignore").fillna("")
    return names


def _options_suffix(options_json: str) -> str:
    options = ", ".join(f"{name} {spell(value)}" for name, value in json.loads(options_json).items())
    return f" ({options})"


def problem_numbers(solves: pd.DataFrame) -> pd.Series:
    """Number each solve's problem."""
    settings = [column for column in map(result_column, SOLVE_SETTINGS) if column not in _CONTENDER_COLUMNS]
    instance = solves["cell"].str.partition("/")[0]
    return solves.groupby([instance, *settings], sort=False, dropna=False).ngroup()


def seconds_to_prove(solves: pd.DataFrame) -> pd.DataFrame:
    """Return the seconds with a row for each problem and a column for each contender; infinite if the gap is unmet.

    An infeasible problem is left out, and so is one that some contender has no result for.
    """
    times = pd.DataFrame(
        {
            "problem": problem_numbers(solves),
            "contender": contender_names(solves),
            "seconds": solves["seconds"].where(solves["status"] != "time_limit", math.inf),
        }
    )
    table = times.pivot_table("seconds", "problem", "contender", aggfunc="min", sort=False)
    infeasible = times.loc[solves["status"] == "infeasible", "problem"].unique()
    return table.drop(infeasible).dropna()


def processor_names(solves: pd.DataFrame) -> str:
    """Name the processors that the times were measured on, in words that can follow "on"."""
    names = solves["processor"].fillna("a processor that was not recorded").unique().tolist()
    return " and ".join(sorted(names))
