"""From answers on grids to an answer within a tolerance: domain, extrapolation, error."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ._grid import Grid
from ._laws import facts
from ._market import Market
from ._validation import Array, ConvergenceError, number

MAX_NODES = 150_000
MAX_NODES_WITH_FFT = 30_000  # each brings up to FFT_POINTS_PER_NODE points to the FFT
MIN_TOL = 1e-10
MAX_REACH = 1000  # how many times further than the default an x_range may go
BASE_RANGE = (-1.0, 8.0)
_WIDENING = 1.3

Range = tuple[float, float]


class GridLimitError(ConvergenceError, ValueError):
    """The tolerance or the range asked for would take more than the largest grid."""


@dataclass(frozen=True)
class Estimate:
    """V and z as the two columns of a spline, and how far they moved in the last refinement."""

    spline: CubicSpline
    nodes: int
    new: Array  # V and z at the nodes within x_range, and at its ends
    old: Array  # the same from the estimate before

    @property
    def error(self) -> float:
        """The error of V relative to max |V|, if each refinement at least halves it."""
        change = np.abs(self.new[:, 0] - self.old[:, 0]).max()
        return float(change / max(np.abs(self.new[:, 0]).max(), 1e-300))


def estimates(
    market: Market,
    on_grid: Callable[[Grid], Array],
    x_range: Range,
    domain: Range,
    step: float,
) -> Iterator[Estimate]:
    """Ever better estimates on x_range, until the next grid would pass the limit.

    `on_grid` gives V and z at a grid's nodes, as two columns. Each grid has half the step of
    the one before *and* reaches further, so one comparison checks the step and the domain.
    """
    low, high = domain
    width = grid_width(market)
    coarse = Grid.covering(low, high, width, step)
    on_coarse = on_grid(coarse)
    previous = None
    while True:
        low, high = _WIDENING * low, _WIDENING * high
        fine = Grid.covering(low, high, width, coarse.step / 2)
        fine = Grid(
            width, fine.step, max(fine.left, 2 * coarse.left), max(fine.right, 2 * coarse.right)
        )
        if fine.size > node_limit(market):
            return
        on_fine = on_grid(fine)
        x, values = _extrapolate(coarse, on_coarse, fine, on_fine, x_range)
        spline = CubicSpline(x, values)
        if previous is not None:
            points = np.concatenate(
                [x_range[:1], x[(x > x_range[0]) & (x < x_range[1])], x_range[1:]]
            )
            yield Estimate(spline, fine.size, spline(points), previous(points))
        coarse, on_coarse, previous = fine, on_fine, spline


def _extrapolate(
    coarse: Grid, on_coarse: Array, fine: Grid, on_fine: Array, x_range: Range
) -> tuple[Array, Array]:
    """Richardson: an error of order step² is a third of the change from coarse to fine."""
    below, above = np.searchsorted(coarse.x, x_range)
    first, last = max(below - 4, 0), min(above + 3, coarse.size - 1)
    shift = fine.left - 2 * coarse.left
    window = slice(2 * first + shift, 2 * last + shift + 1)
    values = on_fine[window].copy()
    change = (values[::2] - on_coarse[first : last + 1]) / 3
    between = (change[:-1] + change[1:]) / 2
    between[1:-1] += (change[1:-2] + change[2:-1] - change[:-3] - change[3:]) / 16
    values[::2] += change
    values[1::2] += between
    return fine.x[window], values


def node_limit(market: Market) -> int:
    return MAX_NODES if facts(market.batch).kind == "exponential" else MAX_NODES_WITH_FFT


def out_of_reach(market: Market, estimate: Estimate, excess: float) -> bool:
    """Whether an error `excess` times too large would outlast the grids, even at fifth order."""
    return excess > (node_limit(market) / estimate.nodes) ** 5


def grid_width(market: Market) -> float:
    """The distance from zero within which the grid is at its finest."""
    layer = market.sigma / math.sqrt(2 * (market.rho + market.delta))
    return 4 * min(layer, market.mean_batch)


def base_range(market: Market) -> Range:
    """BASE_RANGE, or more if the noise or a batch is large beside it."""
    noise = 3 * market.sigma / math.sqrt(2 * max(market.rho, market.delta))
    return (
        -round_up(max(-BASE_RANGE[0], noise)),
        round_up(max(BASE_RANGE[1], noise, 4 * market.mean_batch)),
    )


def domain_around(market: Market, x_range: Range, inflow: float) -> Range:
    """x_range, with margins that a path from inside it is unlikely to cross while it matters.

    `inflow` is the rate at which data is bought at the top of the range.
    """
    low, high = min(x_range[0], BASE_RANGE[0]), x_range[1]
    # A path matters until it is discounted away, or until decay has made it forget its start.
    time = 1 / max(market.rho / 14, market.delta / 2)
    noise = 3 * market.sigma * math.sqrt(time)
    law = facts(market.batch)
    batch = 14 * law.mean if law.kind == "exponential" else float(market.batch.isf(1e-6))
    return 1.2 * low - noise, 1.2 * high + noise + batch + inflow * time


def round_up(x: float) -> float:
    """To two significant digits, so that a default range reads well and ignores rounding noise."""
    unit = 10.0 ** (math.floor(math.log10(x)) - 1)
    return float(f"{math.ceil(x / unit - 1e-9) * unit:.2g}")


def checked_tol(tol: object) -> float:
    result = number("tol", tol, "positive")
    if result >= 1:
        raise ValueError(f"tol is a relative error and must be below 1, not {result:g}")
    if result < MIN_TOL:
        raise GridLimitError(
            f"tol={result:g} is beyond the grid limit: rounding errors outgrow it. "
            f"The smallest tol is {MIN_TOL:g}."
        )
    return result


def checked_range(x_range: Any, default: Range) -> Range:
    if x_range is None:
        return default
    if isinstance(x_range, str) or not hasattr(x_range, "__len__"):
        raise TypeError(f"x_range must be a pair (low, high), such as (-1, 8), not {x_range!r}")
    if len(x_range) != 2:
        raise ValueError(f"x_range must be a pair (low, high), but has {len(x_range)} entries")
    low, high = (number("x_range", end) for end in x_range)
    if low >= high:
        raise ValueError(f"x_range must be (low, high) with low < high, not ({low:g}, {high:g})")
    if max(-low, high) > MAX_REACH * default[1]:
        raise GridLimitError(
            f"x_range=({low:g}, {high:g}) passes the grid limit, which for this market is "
            f"±{MAX_REACH * default[1]:g}. Use a narrower x_range."
        )
    return low, high


def grid_limit_error(market: Market, tol: float, x_range: Range) -> GridLimitError:
    return GridLimitError(
        f"tol={tol:g} on x_range=({x_range[0]:g}, {x_range[1]:g}) would need more than the grid "
        f"limit of {node_limit(market):,} nodes. Use a larger tol or a narrower x_range. A very "
        "small sigma, a jump in a function and a heavy-tailed batch law each need more nodes."
    )
