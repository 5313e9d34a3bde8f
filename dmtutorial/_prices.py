"""The two static problems of Lemma 2.2: the best bid, and the best ask."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special
from scipy.optimize import elementwise

from ._laws import Law, checked_law, describe, facts, landmarks
from ._validation import Array, array, like_input


def best_bid(privacy: Law, marginal_value: ArrayLike) -> Any:
    """The bid p ≥ 0 that maximises μ(p)·(z − p), where z is the marginal value of data.

    The maximum is the global one, also for a law that breaks Assumption 2.1(iii). Where no bid
    earns anything, the bid is zero.
    """
    z = array("marginal_value", marginal_value)
    bid, _ = bid_and_share(checked_law("privacy", privacy), z.ravel())
    return like_input(bid.reshape(z.shape))


def best_ask(wtp: Law, quality: ArrayLike = 1.0) -> Any:
    """The ask q = q̂·g for quality g, where q̂ is the global maximiser of q·P(ζ ≥ q)."""
    g = array("quality", quality)
    if (g <= 0).any():
        raise ValueError(f"quality must be positive, not {g.min():g}")
    return like_input(unit_ask(checked_law("wtp", wtp))[0] * g)


def share_buying(wtp: Law, price: Array) -> Array:
    """P(ζ ≥ price): a consumer who is indifferent buys, which matters if the law has atoms."""
    if facts(wtp).kind == "exponential":
        return np.exp(-price / facts(wtp).mean)
    return wtp.sf(price * (1 - 1e-12) - 1e-300 if facts(wtp).kind == "discrete" else price)


@lru_cache(maxsize=256)
def unit_ask(wtp: Law) -> tuple[float, float]:
    """q̂, and the revenue q̂·P(ζ ≥ q̂) that it brings per consumer, both per unit of quality."""
    law = facts(wtp)
    if law.kind == "exponential":
        return law.mean, law.mean / np.e
    if law.kind == "uniform":
        ask = max(law.low, law.high / 2)
        return ask, ask * (law.high - ask) / (law.high - law.low)
    q = landmarks(wtp)
    revenue = q * share_buying(wtp, q)
    if not np.isfinite(law.mean) and revenue[-1] > 0.99 * revenue.max():
        raise ValueError(f"wtp has no best ask: under {describe(wtp)} revenue does not fall off")
    if law.kind != "discrete":
        # Every hump that comes near the highest is climbed to its top before they are compared.
        padded = np.pad(revenue, 1)
        humps = np.flatnonzero((revenue >= padded[:-2]) & (revenue >= padded[2:]))
        humps = humps[np.argsort(-revenue[humps])[:8]]
        tops = _climb(lambda p: wtp.sf(p) - p * wtp.pdf(p), q, humps)
        q = np.concatenate([tops, q[humps]])
        revenue = q * wtp.sf(q)
    best = np.argmax(revenue)
    return float(q[best]), float(revenue[best])


def bid_and_share(privacy: Law, z: Array) -> tuple[Array, Array]:
    """The best bid for each marginal value in z, and the share of providers who accept it."""
    law = facts(privacy)
    if law.kind == "exponential":
        # e^(αp) + αp = 1 + αz is solved by e^(αp) = ω(1 + αz), Wright's omega function.
        buying = z > 0
        omega = np.ones_like(z)
        omega[buying] = np.maximum(special.wrightomega(1 + z[buying] / law.mean), 1)
        return law.mean * np.log(omega), 1 - 1 / omega
    if law.kind == "uniform":
        bid = np.where(z > law.low, np.minimum((z + law.low) / 2, law.high), 0.0)
        return bid, np.maximum(bid - law.low, 0) / (law.high - law.low)
    bid = np.zeros_like(z)
    buying = z > law.low
    if buying.any():
        bid[buying] = _search_bid(privacy, z[buying])
    return bid, privacy.cdf(bid)


def _search_bid(privacy: Law, z: Array) -> Array:
    """Find the best tabulated bid for each z, then climb to the top of its hump."""
    p = landmarks(privacy)
    winners, switches = _envelope(privacy)
    place = np.searchsorted(switches, z)
    if facts(privacy).kind == "discrete":
        return p[winners[place]]

    def climb(start: Any, z: Array) -> tuple[Array, Array]:
        top = _climb(lambda p, z: privacy.pdf(p) * (z - p) - privacy.cdf(p), p, start, z)
        gain, tabulated = privacy.cdf(top) * (z - top), privacy.cdf(p[start]) * (z - p[start])
        top = np.where(gain >= tabulated * (1 - 1e-12), top, p[start])
        return np.minimum(top, z), np.maximum(gain, tabulated)

    bid, gain = climb(winners[place], z)
    # Where the table's winner leaps to another hump, that hump may already be the higher one.
    for side in (-1, 1):
        rival = winners[np.clip(place + side, 0, winners.size - 1)]
        leap = np.flatnonzero(np.abs(rival - winners[place]) > 1)
        if leap.size:
            other, other_gain = climb(rival[leap], z[leap])
            better = other_gain > gain[leap]
            bid[leap[better]], gain[leap[better]] = other[better], other_gain[better]
    return bid


@lru_cache(maxsize=32)
def _envelope(privacy: Law) -> tuple[Any, Array]:
    """Which tabulated bids are ever the best, and the values of z at which each gives way.

    The gain is share·z − outlay, so the winners form the lower convex hull of outlay against
    share. The slopes of that hull are the isotonic regression of the slopes between neighbours.
    """
    p = landmarks(privacy)
    share = np.maximum.accumulate(privacy.cdf(p))
    rising = np.flatnonzero(np.diff(share, prepend=-1) > 0)
    widths = np.diff(share[rising])
    if not widths.size:
        return rising, widths
    hull = optimize.isotonic_regression(np.diff((share * p)[rising]) / widths, weights=widths)
    return rising[hull.blocks], hull.x[hull.blocks[:-1]]


def _climb(slope: Any, points: Array, start: Any, *args: Array) -> Array:
    """The zero of `slope` between the neighbours of points[start]; that point if there is none."""
    left, right = points[np.maximum(start - 1, 0)], points[np.minimum(start + 1, points.size - 1)]
    # Step off the very edge of the support, where a density may be zero or infinite.
    inset = 1e-9 * (right - left)
    with np.errstate(all="ignore"):
        root = elementwise.find_root(
            slope, (left + inset, right - inset), args=args, tolerances={"xrtol": 1e-12}
        )
    return np.where(root.success, root.x, points[start])
