"""Draws the performance profiles of a run of public.py.

    python benchmarks/profiles.py RUN.csv [MORE.csv ...] --out docs/images/profiles.png

A curve gives the share of cases that a method proves within some factor of the faster one's time.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from teleassign.pages.style import COLOURS, export, figure_style

PUBLISHED_LIMIT = 3600
WIDEST = 1e4


def draw(axes, title, seconds):
    """`seconds` has a column per method, and is infinite where that gave no proof."""
    ratios = seconds.div(seconds.min(axis=1), axis=0).fillna(np.inf)
    factors = np.geomspace(1, WIDEST, 400)
    for (name, ratio), colour, dashes in zip(ratios.items(), COLOURS, ("-", "--"), strict=False):
        share = (ratio.to_numpy() <= factors[:, None]).mean(axis=1)
        axes.step(factors, 100 * share, dashes, where="post", color=colour, label=name)
    axes.set(title=f"{title} ({len(seconds)} cases)", xscale="log", xlim=(1, WIDEST), ylim=(0, 102))
    axes.xaxis.set_major_formatter("{x:,.0f}×")
    axes.xaxis.set_minor_formatter("")
    axes.set_xlabel("Time over that of the faster")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("runs", nargs="+", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    given = parser.parse_args()
    runs = pd.concat(map(pd.read_csv, given.runs), ignore_index=True)
    ours = runs.seconds.where(runs.verdict != "open", np.inf)
    plain = runs.plain_seconds.where(runs.plain_proven.eq(True), np.inf)
    published = runs.published_seconds.where(runs.published_seconds < PUBLISHED_LIMIT, np.inf)
    with figure_style():
        figure = Figure((8.4, 3.3), layout="constrained")
        left, right = figure.subplots(1, 2, sharey=True)
        both = pd.DataFrame({"decomposed": ours, "extensive, same machine": plain})
        draw(left, "SSLP, Holmberg and assignment", both[runs.plain_seconds.notna()])
        both = pd.DataFrame({"decomposed": ours, "published, another machine": published})
        draw(right, "Robust facility location", both[runs.published_seconds.notna()])
        left.set_ylabel("Cases proven (%)")
        given.out.write_bytes(export(figure, "png", 120))


if __name__ == "__main__":
    main()
