"""Figures for lesson 02, The HJB equation, in sympy."""

from collections.abc import Mapping

import numpy as np

from .._validation import Array
from ._marks import hline, line, points
from ._panels import Panel, panels
from ._style import Figure

__all__ = ["budget", "three_moves"]


def three_moves() -> Figure:
    """A sketch of what decay, noise and a purchase each do to a curved value function."""
    x, now = np.linspace(0, 4, 200), 1.6

    def value(stock: Array | float) -> Array:
        return 1 - np.exp(-stock)

    def sketch(title: str, *steps: float) -> Panel:
        after = now + np.array(steps)
        chord = after if len(steps) > 1 else np.append(now, after)
        return Panel(
            line(x, value(x), color="value"),
            line(chord, value(chord), color="guide", linewidth=1),
            points(now, value(now), "now", color="ink"),
            points(after, value(after), "afterwards", color="bid"),
            points(now, value(after).mean(), "on average", color="ask") if steps[1:] else None,
            y="value",
            title=title,
            legend="lower right",
        )

    return panels(
        sketch("Decay: the slope matters", -0.35),
        sketch("Noise: the curvature matters", -1.1, 1.1),
        sketch("A purchase: a far value matters", 2),
    )


def budget(x: Array, value: Array, rho: float, terms: Mapping[str, Array]) -> tuple[Panel, Panel]:
    """The two sides of the HJB equation, and its three small terms on a scale of their own.

    `terms` holds the right-hand side: "sales", "cost", "decay", "noise" and "buying".
    """
    every = slice(None, None, max(x.size // 16, 1))
    total = np.sum(list(terms.values()), axis=0)
    return (
        Panel(
            line(x, rho * value, "ρV", color="value"),
            line(x, terms["sales"] + terms["cost"], "sales − cost", color="profit"),
            points(x[every], total[every], "all five terms", color="ink", markersize=4),
            y="profit",
            title="The two sides of the equation",
        ),
        Panel(
            hline(0),
            line(x, terms["decay"], "decay", color="stock"),
            line(x, terms["noise"], "noise", color="marginal"),
            line(x, terms["buying"], "buying", color="bid"),
            y="profit",
            title="The terms that look ahead",
        ),
    )
