"""What all figures share: sizes for a journal's columns, colours that colour-blind readers can tell apart, and axes."""

import io
from contextlib import AbstractContextManager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from hpcdisp.earth.checks import Floats

# The width of a journal's page, 180 mm, in inches.
PAGE_WIDTH = 7.1
SCREEN_DPI = 170

# The palette of Okabe and Ito.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)
GREY = "0.7"
DASHES = ("-", "--", ":")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")

MISFIT_LABEL = "Normalised RMS misfit"
# An axis that ends above this depth in km is in metres.
_METRES_ABOVE = 0.5

_RC: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    # A stated height spares measuring all tick labels for every title.
    "axes.titley": 1.0,
    # Journals ask for TrueType in place of Type 3 fonts.
    "pdf.fonttype": 42,
}


def report_style() -> AbstractContextManager[None]:
    """Return a context in which Matplotlib has the report's style, whatever the user's own settings."""
    return matplotlib.style.context(["default", _RC])


class ReportFigure(Figure):
    """A figure that keeps the report's style when it is shown or saved later, and shows in a notebook by itself."""

    def draw(self, renderer: Any) -> None:
        # Matplotlib makes the ticks only now, from the settings that then hold.
        with matplotlib.rc_context(_RC):
            super().draw(renderer)

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with matplotlib.rc_context(_RC):
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        self.savefig(image := io.BytesIO(), format="png", dpi=SCREEN_DPI)
        return image.getvalue(), {"width": round(100 * self.get_figwidth())}


def new_figure(height: float) -> Figure:
    """Return an empty figure of the page's width and of this height in inches."""
    return ReportFigure(figsize=(PAGE_WIDTH, height), layout="constrained")


def legend_below(figure: Figure, *panels: Axes, columns: int) -> None:
    """Put one legend under a figure, with each label of these panels once."""
    entries = {
        label: handle for axes in panels for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)


def literal(text: str) -> str:
    """Return a name so that Matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")


def capitalised(text: str) -> str:
    """Return the text with a capital first letter, and the rest as it is."""
    return text[:1].upper() + text[1:]


def layer_edges(tops: Floats) -> Floats:
    """Return the tops of the layers, and one more depth that gives the half-space some room."""
    return np.append(tops, tops[-1] * 1.08 or 1.0)


def staircase(values: Floats, edges: Floats) -> tuple[Floats, Floats]:
    """Return the values and the depths of a line that is constant between each two edges."""
    return np.repeat(values, 2, axis=-1), np.repeat(edges, 2)[1:-1]


def shade_layers(axes: Axes, low: Floats, high: Floats, edges: Floats, **look: Any) -> None:
    """Fill the band between two profiles of layers."""
    left, depth = staircase(low, edges)
    axes.fill_betweenx(depth, left, np.repeat(high, 2), linewidth=0, **look)


def depth_axis(axes: Axes, bottom: float, *, top: float = 0, label: bool = True) -> None:
    """Make the vertical axis one of depth, from `top` down to `bottom` km. A shallow one is labelled in metres."""
    axes.set_ylim(bottom, top)
    if in_metres := bottom < _METRES_ABOVE:
        axes.yaxis.set_major_formatter(FuncFormatter(lambda depth, _: f"{1000 * depth:g}"))
    if label:
        axes.set_ylabel(f"Depth ({'m' if in_metres else 'km'})")


def period_axis(axes: Axes, periods: Floats, margin: float = 1.1, *, label: bool = True) -> None:
    """Make the horizontal axis a logarithmic one of period, which passes the periods by the factor `margin`."""
    limits = periods.min() / margin, periods.max() * margin
    axes.set(xscale="log", xlim=limits, xlabel="Period (s)" if label else "")
    plain_log_ticks(axes.xaxis, *limits)


def plain_log_ticks(axis: Any, low: float, high: float) -> None:
    """Label a logarithmic axis with plain numbers, as densely as its range allows."""
    ratio = high / low
    steps = (1, 1.5, 2, 3, 4, 5, 6, 8) if ratio < 8 else (1, 2, 5) if ratio < 500 else (1,)
    axis.set_major_locator(MaxNLocator(6) if ratio < 3 else LogLocator(subs=tuple(steps)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
