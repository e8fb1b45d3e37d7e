"""A study of methods: the ways of solving that it compares, the problems that they meet, and their times."""

import json

import pandas as pd

from teleassign.study.config.naming import spell
from teleassign.study.config.settings import SOLVE_SETTINGS, result_column

_WAYS = ("method", "method_options", "requested_solver", "solver_options")


def contenders(solves: pd.DataFrame) -> pd.Series:
    """For each solve: its method, with its solver and options where the study varies those."""
    names = solves["method"].astype(str)
    if solves["requested_solver"].nunique() > 1:
        names = names + " on " + solves["requested_solver"]
    for column in ("method_options", "solver_options"):
        if solves[column].nunique(dropna=False) > 1:
            names = names + solves[column].map(_listed, na_action="ignore").fillna("")
    return names


def problems(solves: pd.DataFrame) -> pd.Series:
    """For each solve, a number that it shares with the other contenders' solves of the same problem, gap and limit."""
    settings = [column for column in map(result_column, SOLVE_SETTINGS) if column not in _WAYS]
    instance = solves["cell"].str.partition("/")[0]
    return solves.groupby([instance, *settings], sort=False, dropna=False).ngroup()


def seconds_to_prove(solves: pd.DataFrame) -> pd.DataFrame:
    """Problems by contenders. A solve that did not reach its gap takes for ever.

    An infeasible problem is left out, and so is one that not every contender has met.
    """
    times = pd.DataFrame(
        {
            "problem": problems(solves),
            "contender": contenders(solves),
            "seconds": solves["seconds"].where(solves["status"] != "time_limit", float("inf")),
        }
    )
    table = times.pivot_table("seconds", "problem", "contender", aggfunc="min", sort=False)
    return table.drop(times.loc[solves["status"] == "infeasible", "problem"].unique()).dropna()


def processors(solves: pd.DataFrame) -> str:
    """What the times were measured on, to follow the word "on"."""
    names = solves["processor"].fillna("a processor that was not recorded").unique().tolist()
    return " and ".join(sorted(names))


def _listed(options: str) -> str:
    return f" ({', '.join(f'{name} {spell(value)}' for name, value in json.loads(options).items())})"
