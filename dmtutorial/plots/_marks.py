"""What can be drawn on a panel.

Each mark takes a `label` for the legend, and matplotlib's keywords (`linestyle`, `alpha`, ...).
Its `color` may be the name of a quantity, such as "bid".
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from .._validation import Array, number


@dataclass(frozen=True, eq=False)
class Mark:
    """Data and a way to draw it. x and y are all that the axes must reach to show it."""

    kind: str
    x: Array
    y: Array
    label: str
    style: dict[str, Any]

    def draw(self, ax: Axes, style: dict[str, Any]) -> list[Artist]:
        style = style | {"label": self.label}
        if self.kind == "hline":
            return [ax.axhline(self.y[0], **style)]
        if self.kind == "vline":
            return [ax.axvline(self.x[0], **style)]
        if self.kind == "band":
            return [ax.fill_between(self.x, *self.y, **style)]
        if self.kind == "bars":
            return [ax.stairs(self.y[1], self.x, fill=True, **style)]
        drawn = ax.plot(self.x, self.y, **style)
        for other in drawn[1:]:
            other.set_label("")
        return list(drawn)


def line(x: ArrayLike, y: ArrayLike, label: str = "", **style: Any) -> Mark:
    """A curve, or a bundle of like curves if y has a column for each. NaN leaves a gap."""
    return _mark("line", *_paired(x, y), label, style)


def points(x: ArrayLike, y: ArrayLike, label: str = "", **style: Any) -> Mark:
    """One point or many. With linestyle="-" they are joined."""
    return _mark("points", *_paired(x, y), label, style)


def band(x: ArrayLike, low: ArrayLike, high: ArrayLike, label: str = "", **style: Any) -> Mark:
    """A shaded region between two curves."""
    (at, bottom), (_, top) = _paired(x, low), _paired(x, high)
    return _mark("band", at, np.array([bottom, top]), label, style)


def bars(edges: ArrayLike, heights: ArrayLike, label: str = "", **style: Any) -> Mark:
    """A histogram, with one more edge than heights."""
    at, tops = np.array(edges, dtype=float), np.array(heights, dtype=float)
    if at.shape != (tops.size + 1,):
        raise ValueError(f"{tops.size} heights need {tops.size + 1} edges, not {at.size}")
    return _mark("bars", at, np.array([np.zeros_like(tops), tops]), label, style)


def hline(y: float, label: str = "", **style: Any) -> Mark:
    """A horizontal guide across the panel."""
    return _mark("hline", np.empty(0), np.array([number("y", y)]), label, style)


def vline(x: float, label: str = "", **style: Any) -> Mark:
    """A vertical guide across the panel."""
    return _mark("vline", np.array([number("x", x)]), np.empty(0), label, style)


def _mark(kind: str, x: Array, y: Array, label: str, style: dict[str, Any]) -> Mark:
    return Mark(kind, x, y, str(label), normalize_kwargs(style, Line2D))


def _paired(x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
    at, values = np.array(x, dtype=float, ndmin=1), np.array(y, dtype=float)
    if values.ndim == 0:
        values = np.full(len(at), values)
    if len(at) != len(values):
        raise ValueError(f"x and y must be equally long, not {len(at)} and {len(values)}")
    return at, values
