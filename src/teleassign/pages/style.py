"""The style that all figures share, and their export as PNG or PDF."""

import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave

# This is Okabe and Ito's colour-blind-safe palette, without its faint yellow. The markers tell lines apart in print.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
MARKERS = ["o", "s", "^", "D", "v", "P", "X", "<", ">", "*"]
# Matplotlib's settings belong to the whole process, so threads draw in turn.
_STYLE_LOCK = threading.RLock()


@contextmanager
def figure_style() -> Iterator[None]:
    """Apply the style to the figures that are drawn and exported in this context."""
    settings = {
        "font.size": 9,
        "axes.titlesize": 9,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "grid.color": "#e6e6e6",
        "legend.frameon": False,
        "legend.columnspacing": 1.2,
        # Journals ask for embedded TrueType, and a user's $ is not mathematics.
        "pdf.fonttype": 42,
        "text.parse_math": False,
    }
    with _STYLE_LOCK, matplotlib.rc_context(settings):  # type: ignore[arg-type]
        yield


def export(figure: Figure, kind: str, dpi: int) -> bytes:
    """Return the figure as a file of this kind, "png" or "pdf". The same figure always gives the same bytes."""
    buffer = io.BytesIO()
    if kind == "png":
        # `savefig` would draw twice, first to lay the figure out.
        figure.set_dpi(dpi)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        # This level takes half the time of the default one, for a fifth more bytes.
        imsave(buffer, canvas.buffer_rgba(), format="png", dpi=dpi, pil_kwargs={"compress_level": 3})
    else:
        figure.savefig(buffer, format=kind, dpi=dpi, metadata={"CreationDate": None})
    return buffer.getvalue()
