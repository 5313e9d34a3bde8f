"""Figures for lesson 07, Why there is one solution."""

from collections.abc import Callable, Mapping

import numpy as np

from .._validation import Array
from ._marks import band, hline, line, points
from ._panels import Panel

__all__ = ["squeeze_panel", "touching_panels"]


def touching_panels(
    candidate: Callable[[Array], Array],
    test_function: Callable[[Array], Array],
    bends: Array,
    residuals: Array,
    sides: Array,
    chosen: tuple[float, float],
) -> tuple[Panel, Panel]:
    """A candidate and a test function near x = 0, and the residual for each of `bends`.

    `sides` says for each bend whether the test function touches from "below" or "above". The
    residuals that would fail its test are shaded. `chosen` is the (bend, residual) on show.
    """
    x, reach = np.linspace(-0.15, 0.15, 301), 0.008
    v, floor, ceiling = candidate(x), -reach, reach
    return (
        Panel(
            line(x, v, "candidate, v", color="value"),
            line(x, test_function(x), "test function, φ", color="ink", linewidth=1.4),
            points(0, v[150], color="ink"),
            y="value",
            ylim=(v[150] - reach, v[150] + reach),
        ),
        Panel(
            band(bends, np.where(sides == "below", floor, np.nan), 0, "v too low", color="bid"),
            band(bends, 0, np.where(sides == "above", ceiling, np.nan), "v too high", color="ask"),
            hline(0, linestyle="-"),
            line(bends, residuals, color="ink", linewidth=1.4),
            points(*chosen, color="ink"),
            x="bend of the test function, φ″(0)",
            y="residual at x = 0",
            ylim=(floor, ceiling),
        ),
    )


def squeeze_panel(
    x: Array, value: Callable[[Array], Array], bounds: Mapping[str, tuple[Array, Array]]
) -> Panel:
    """V between pairs of a subsolution and a supersolution, for the stocks x from −1 to 6."""
    shown, shades = (x >= -1) & (x <= 6), np.linspace(0.12, 0.6, len(bounds))
    bands = [
        band(x[shown], low[shown], high[shown], label, color="bid", alpha=shade)
        for shade, (label, (low, high)) in zip(shades, bounds.items(), strict=True)
    ]
    return Panel(
        *bands, line(x[shown], value(x[shown]), "V", color="ink", linewidth=0.8), y="value"
    )
