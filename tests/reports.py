"""Draws a study as the report does."""

from teleassign.study.report import figures
from teleassign.study.report.palette import Palette


def draw(study):
    charts = figures.charts_of(study)
    return figures.draw(study, charts, Palette(chart for of_view in charts.values() for chart in of_view))
