"""A grid that is fine near x = 0 and coarse far away, and averages of functions over its cells."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ._validation import Array


@dataclass(frozen=True)
class Grid:
    """The nodes x = width·sinh(i·step), for i = −left, …, right.

    They are evenly spaced within `width` of zero, where V bends sharply if σ is small, and spread
    geometrically beyond, so that a wide domain is cheap. Halving `step` keeps every node.
    """

    width: float
    step: float
    left: int
    right: int

    @classmethod
    def covering(cls, low: float, high: float, width: float, step: float) -> "Grid":
        left, right = (max(4, math.ceil(math.asinh(end / width) / step)) for end in (-low, high))
        return cls(width, step, left, right)

    @property
    def size(self) -> int:
        return self.left + self.right + 1

    @cached_property
    def x(self) -> Array:
        return self.stock(np.arange(-self.left, self.right + 1.0))

    def stock(self, index: Array) -> Array:
        return self.width * np.sinh(self.step * index)

    def average(self, function: Callable[[Array], Array]) -> Array:
        """Average each row of function(x) over the two cells around each node, with a hat weight.

        Values at the nodes alone would make the error depend on where in its cell a kink falls,
        and an erratic error cannot be extrapolated away.
        """
        cells = np.arange(-self.left - 1.0, self.right + 1)
        mean, moment = _cell_moments(lambda index: function(self.stock(index)), cells)
        return moment[:, :-1] + (mean - moment)[:, 1:]


# Lobatto's five-point rule on [0, 1]. It looks at both ends of a cell, so no jump can hide there;
# the ends are moved inside by a hair, so that a jump exactly at a node belongs to neither cell.
_POINTS = 0.5 + np.array([-1 + 1e-9, -math.sqrt(3 / 7), 0, math.sqrt(3 / 7), 1 - 1e-9]) / 2
_WEIGHTS = np.array([9, 49, 64, 49, 9]) / 180
_SIMPSON = np.array([1, 0, 4, 0, 1]) / 6
_RULES = np.column_stack([_WEIGHTS, _WEIGHTS * _POINTS, _WEIGHTS - _SIMPSON])
_PIECES = 16
_MOST_ROUGH_CELLS = 256


def _cell_moments(
    function: Callable[[Array], Array], starts: Array, size: float = 1.0, scale: Array | None = None
) -> tuple[Array, Array]:
    """∫f dt and ∫t·f dt as t crosses each cell from 0 to 1. Rough cells are cut up further."""
    values = function((starts[:, None] + size * _POINTS).ravel()).reshape(-1, starts.size, 5)
    mean, moment, disagreement = (values @ _RULES).transpose(2, 0, 1)
    if scale is None:
        scale = np.abs(values[..., 0]) + np.abs(values[..., -1]) + np.abs(mean) + 1e-300
    roughness = size * (np.abs(disagreement) / scale).max(axis=0)
    rough = np.flatnonzero(roughness > (3e-5 if size == 1 else 1e-6))
    if rough.size and size > 1e-6:
        rough = rough[np.argsort(-roughness[rough])[:_MOST_ROUGH_CELLS]]
        offsets = np.arange(_PIECES) / _PIECES
        pieces = (starts[rough, None] + size * offsets).ravel()
        parts = _cell_moments(function, pieces, size / _PIECES, scale[:, rough].repeat(_PIECES, 1))
        means, moments = (part.reshape(-1, rough.size, _PIECES) for part in parts)
        mean[:, rough] = means.sum(axis=2) / _PIECES
        moment[:, rough] = (offsets * means + moments / _PIECES).sum(axis=2) / _PIECES
    return mean, moment
