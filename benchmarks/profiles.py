"""Draws performance profiles: the share of cases that a method proves within some factor of the faster one's time."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from teleassign.pages.style import COLOURS, export, figure_style

PUBLISHED_LIMIT_SECONDS = 3600
LARGEST_FACTOR = 1e4


def draw_panel(axes, title, seconds):
    """`seconds` has a column per method, and is infinite where that gave no proof."""
    ratios = seconds.div(seconds.min(axis=1), axis=0).fillna(np.inf)
    factors = np.geomspace(1, LARGEST_FACTOR, 400)
    for (name, ratio), colour, dashes in zip(ratios.items(), COLOURS, ("-", "--"), strict=False):
        share = (ratio.to_numpy() <= factors[:, None]).mean(axis=1)
        axes.step(factors, 100 * share, dashes, where="post", color=colour, label=name)
    axes.set(title=f"{title} ({len(seconds)} cases)", xscale="log", xlim=(1, LARGEST_FACTOR), ylim=(0, 102))
    axes.xaxis.set_major_formatter("{x:,.0f}×")
    axes.xaxis.set_minor_formatter("")
    axes.set_xlabel("Time over that of the faster")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2)


def draw_profiles(runs, path):
    """`runs` is what `public.solve_all` returns."""
    ours = runs.our_seconds.where(runs.verdict != "open", np.inf)
    extensive = runs.extensive_seconds.where(runs.extensive_proven, np.inf)
    published = runs.seconds.where(runs.seconds < PUBLISHED_LIMIT_SECONDS, np.inf)
    with figure_style():
        figure = Figure((8.4, 3.3), layout="constrained")
        left, right = figure.subplots(1, 2, sharey=True)
        beside_extensive = pd.DataFrame({"decomposed": ours, "extensive, same machine": extensive})
        draw_panel(left, "SSLP, Holmberg and assignment", beside_extensive[runs.extensive_seconds.notna()])
        beside_published = pd.DataFrame({"decomposed": ours, "published, another machine": published})
        draw_panel(right, "Robust facility location", beside_published[runs.seconds.notna()])
        left.set_ylabel("Cases proven (%)")
        path.write_bytes(export(figure, "png", 120))
