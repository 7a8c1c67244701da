"""Draws values of cells as maps, with coastlines and bars for a fast axis."""

import gzip
from functools import cache, partial
from importlib.resources import files
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.geography import wrap
from hpcdisp.earth.plane import Plane
from hpcdisp.report.style import PAGE_WIDTH, new_figure

# Red is slow and blue is fast, as is the custom.
VELOCITY_COLOURS = "RdBu"
NO_CELL = "0.88"
_MOST_BARS = 30


def map_panels(plane: Plane, count: int) -> tuple[Figure, list[Axes]]:
    """Return a figure with this many panels in two columns, sized for maps of the plane."""
    shape = np.clip(_shape(plane), 0.4, 1.3)
    rows, columns = (count + 1) // 2, min(count, 2)
    figure = new_figure(rows * (0.55 + 0.66 * PAGE_WIDTH / columns * shape))
    figure.set_layout_engine("compressed")
    return figure, [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


def _shape(plane: Plane) -> float:
    """Return a map's height over its width."""
    return len(plane.lat) * _aspect(plane) / len(plane.lon)


def _aspect(plane: Plane) -> float:
    """Return the aspect that draws longitude to scale at the middle latitude, short of the poles."""
    return float(1 / max(np.cos(np.radians(plane.lat.mean())), 0.3))


def draw_map(
    axes: Axes,
    plane: Plane,
    values: Floats,
    title: str,
    label: str | None,
    colours: Any,
    ends: tuple[float, float] | None = None,
) -> None:
    """Draw one value for each cell. `label` is that of the colour bar, if any, and `ends` are its limits."""
    x, y = plane.edges(plane.lon), plane.edges(plane.lat)
    low, high = ends or colour_limits(values)
    mesh = axes.pcolormesh(x, y, plane.spread(values), cmap=colours, vmin=low, vmax=high, rasterized=True)
    coasts = [
        line + np.array([turn, 0])
        for line in _coastlines()
        for turn in (0, 360)
        if line[:, 0].max() + turn > x[0] and line[:, 0].min() + turn < x[-1]
    ]
    axes.add_collection(LineCollection(coasts, colors="black", linewidths=0.35))
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]), title=title, aspect=_aspect(plane), facecolor=NO_CELL)
    # A narrow map has room for fewer labels, and its colour bar needs a larger share of its width.
    shape = _shape(plane)
    for axis, letters, room in ((axes.xaxis, "EW", min(1.3 / shape, 1)), (axes.yaxis, "NS", min(shape / 0.6, 1))):
        bins, middle = round(4.6 * room), float(np.mean(axis.get_view_interval()))
        axis.set_major_locator(MaxNLocator(bins, steps=[1, 2, 3, 6, 9, 10]) if bins > 1 else FixedLocator([middle]))
        axis.set_major_formatter(FuncFormatter(partial(_tick_label, letters)))
    if label is None:
        return
    width, height = 0.04 * max(shape, 1), max(0.4 / shape, 1)
    axes.figure.colorbar(
        mesh, cax=axes.inset_axes((1 + 0.75 * width, 0.5 - height / 2, width, height)), label=label, extend="both"
    )


def colour_limits(values: Floats) -> tuple[float, float]:
    """Return the ends of a colour scale that leaves out the most extreme 1 % on each side."""
    low, high = np.nanpercentile(values, [1, 99]) if np.isfinite(values).any() else (0, 1)
    return low - 1e-4, high + 1e-4


def format_degrees(value: float, letters: str) -> str:
    """Return a latitude with the letters "NS", or a longitude with "EW", in the form 12.5°N."""
    value = round(float(wrap(value)), 3)
    return f"{abs(value):g}°{'' if abs(value) in (0, 180) else letters[value < 0]}"


def _tick_label(letters: str, value: float, _position: int) -> str:
    return format_degrees(value, letters)


def draw_fast_axes(axes: Axes, plane: Plane, strength: Floats, axis: Floats, largest: float) -> None:
    """Draw bars along `axis`, in degrees from north. Bars of the strength `largest` reach from one to the next."""
    every = -(-len(plane.lon) // _MOST_BARS)
    rows = (slice(every // 2, None, every),) * 2
    east, north = (plane.spread(strength * turn(np.radians(axis)))[rows] for turn in (np.sin, np.cos))
    bars: dict[str, Any] = {
        "pivot": "middle",
        "headwidth": 1,
        "headlength": 0,
        "headaxislength": 0,
        "width": 0.004,
        "zorder": 3,
    }
    if east.size:
        axes.quiver(
            plane.lon[rows[0]], plane.lat[rows[0]], east, north, scale=largest * len(plane.lon) / every / 1.2, **bars
        )


@cache
def _coastlines() -> list[Floats]:
    """Return the coastlines as arrays of longitude and latitude. The file's header says how it is encoded."""
    text = gzip.decompress(files("hpcdisp.report").joinpath("coastlines.txt.gz").read_bytes()).decode()
    lines = (line.split() for line in text.splitlines() if not line.startswith("#"))
    return [np.cumsum(np.array(line, dtype=float).reshape(-1, 2), axis=0) / 100 for line in lines]
