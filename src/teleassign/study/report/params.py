"""The limits and sizes that keep the report's figures readable."""

from typing import NamedTuple


class FigureParams(NamedTuple):
    """Tuning of the report's figures.

    Attributes:
        max_figures: The most figures that are drawn of one view.
        max_panels: The most panels in a figure. Further panels go to another figure.
        max_series: The most lines in a chart. Of more, an evenly spaced choice is drawn.
        max_markers: The most markers on a line.
        max_profile_steps: The most steps in a line of a performance profile.
        max_rings: The most labelled points on a line of the trade-off.
        unlabelled_share: Points of the trade-off within this share of the largest x lie too close together to label.
        log_scale_ratio: Times get a logarithmic axis if the longest is over this many times the shortest.
        max_bound_ratio: Early upper bounds can be huge, so their axis ends at this many times the best one.
        single_panel_inches: The width of a figure with one panel, and the height of that panel.
        multi_panel_inches: The width of a figure with several panels, and the height of each row.
        extra_height_inches: The height that a figure has beyond its panels, for the labels and a legend of one row.
        letters_per_inch: How many letters are taken to fit in an inch.
        title_share: A title that needs over this share of its panel's width is broken into lines.
        max_number_ticks: Up to this many values of a numeric axis are its ticks, if they lie far enough apart.
        min_tick_distance: How far apart that is, as a share of the axis.
        tick_line_letters: A name along x is wrapped into lines of this many letters.
        tick_space_letters: The least space between two names along x, in letters.
        max_large_ticks: More names along x than this are written in a smaller font.
        upright_tick_letters: The most letters of a name along x that is turned upright.
        upright_ticks_per_inch: The most upright names in an inch of the axis.
        legend_entry_letters: The most letters of a legend's entry.
        legend_handle_letters: The width in letters of an entry's line and the space around it.
        max_legend_columns: The most columns of a legend.
        legend_row_inches: The height that each further row of the legend adds to a figure.
        dpi: The resolution of the files, in dots per inch.
        page_pixels_per_inch: The scale at which the page shows a figure.
    """

    max_figures: int = 8
    max_panels: int = 12
    max_series: int = 20
    max_markers: int = 30
    max_profile_steps: int = 200
    max_rings: int = 12
    unlabelled_share: float = 0.04
    log_scale_ratio: float = 50
    max_bound_ratio: float = 1.5
    single_panel_inches: tuple[float, float] = (4.6, 3.0)
    multi_panel_inches: tuple[float, float] = (7.2, 2.5)
    extra_height_inches: float = 0.5
    letters_per_inch: int = 14
    title_share: float = 0.85
    max_number_ticks: int = 6
    min_tick_distance: float = 1 / 8
    tick_line_letters: int = 24
    tick_space_letters: int = 2
    max_large_ticks: int = 16
    upright_tick_letters: int = 32
    upright_ticks_per_inch: int = 8
    legend_entry_letters: int = 52
    legend_handle_letters: int = 7
    max_legend_columns: int = 6
    legend_row_inches: float = 0.19
    dpi: int = 300
    page_pixels_per_inch: int = 115


FIGURES = FigureParams()
