"""Numerical answers: compare with the right one, and failing that with the usual wrong ones."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from ._verdict import Hint, close


def require(
    answer: Any,
    expected: ArrayLike,
    mistakes: Mapping[str, ArrayLike],
    otherwise: str,
    rtol: float = 1e-6,
) -> None:
    """Unless the answer is right, raise the hint of the mistake that it matches, or `otherwise`."""
    if not close(answer, expected, rtol):
        known = (hint for hint, wrong in mistakes.items() if close(answer, wrong, rtol))
        raise Hint(next(known, otherwise))
