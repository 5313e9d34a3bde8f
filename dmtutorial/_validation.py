"""Checks at the door: numbers, names, and the functions of the stock that users write."""

import difflib
import math
import numbers
from collections.abc import Callable, Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Sign = Literal["any", "positive", "non-negative"]


class ConvergenceError(RuntimeError):
    """A solver could not deliver the accuracy asked of it. The message says what to try."""


class GridLimitError(ConvergenceError, ValueError):
    """The tolerance or the range asked for would take more than the largest grid."""


def number(name: str, value: object, sign: Sign = "any") -> float:
    """Return `value` as a finite float of the right sign, or raise an error that names it."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {type(value).__name__} ({value!r})")
    result = float(value)
    if not math.isfinite(result):
        raise ValueError(f"{name} must be a finite number, not {result}")
    if (sign == "positive" and result <= 0) or (sign == "non-negative" and result < 0):
        raise ValueError(f"{name} must be {sign}, not {result:g}")
    return result


def integer(name: str, value: object, low: int, high: int) -> int:
    """Return `value` as a whole number from `low` to `high`, or raise an error that names it."""
    result = number(name, value)
    if not result.is_integer() or not low <= result <= high:
        raise ValueError(f"{name} must be a whole number from {low:,} to {high:,}, not {value}")
    return int(result)


def array(name: str, values: ArrayLike) -> Array:
    """Return a number or a sequence of numbers as an array of finite floats."""
    result = np.asarray(values)
    if result.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be a number or an array of numbers, not {values!r}")
    if not np.isfinite(result).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity")
    return result.astype(float, copy=False)


def like_input(values: Array) -> Any:
    """Give a plain float back to a caller who passed one number, and an array otherwise."""
    return float(values) if np.ndim(values) == 0 else values


def suggestion(word: object, choices: Iterable[str]) -> str:
    """End an error message about an unknown name with the nearest known one."""
    names = list(choices)
    plain = {name.lower().replace("_", ""): name for name in names}
    close = difflib.get_close_matches(str(word), names, n=1, cutoff=0.8) or [
        plain[match]
        for match in difflib.get_close_matches(str(word).lower().replace("_", ""), plain, n=1)
    ]
    return (f"Did you mean {close[0]!r}? " if close else "") + f"Choose from {', '.join(names)}."


class StockFunction:
    """A user's function of the stock x, made to work on arrays and checked at every call.

    It may be written for arrays, or for one number at a time with `math` and `if`, or return
    a single number whatever it is given.
    """

    def __init__(self, name: str, function: Callable[[Any], Any], sign: Sign = "any") -> None:
        if not callable(function):
            raise TypeError(
                f"{name} must be a function of the stock x, such as `lambda x: 0.5`, "
                f"not {type(function).__name__} ({function!r})"
            )
        self.name, self.sign = name, sign
        self.function: Callable[[Any], Any] = (
            function.function if isinstance(function, StockFunction) else function
        )

    def __repr__(self) -> str:
        return f"<{self.name}(x)>"

    def __call__(self, x: ArrayLike) -> Any:
        points = array("x", x)
        flat = points.ravel()
        # np.where evaluates both branches, so warnings are noise; the result is checked below.
        with np.errstate(all="ignore"):
            values = self._on_array(flat)
            if values is None:
                values = np.array([self._on_number(point) for point in flat.tolist()])
        good = np.isfinite(values)
        if self.sign != "any":
            good &= values > 0 if self.sign == "positive" else values >= 0
        if not good.all():
            worst = np.flatnonzero(~good)[np.argmin(np.abs(flat[~good]))]
            wanted = "finite" if self.sign == "any" else f"finite and {self.sign}"
            raise ValueError(
                f"{self.name}(x) must be {wanted}, but is {values[worst]:g} at x = "
                f"{flat[worst]:g}.{_negative_stock_hint(flat[worst])}"
            )
        return like_input(values.reshape(points.shape))

    def _on_array(self, x: Array) -> Array | None:
        """Try one call for all of x. None means that the function needs a call for each."""
        try:
            values = np.asarray(self.function(x.copy()))
        except Exception:  # a real fault shows again, with its x, in the calls one by one
            return None
        if values.dtype.kind not in "biuf":
            return None
        if values.shape == x.shape:
            return values.astype(float, copy=False)
        # One number for an array is a constant, or a slip such as np.max(x, 0): calls tell which.
        if values.ndim == 0 and x.size:
            probes = (x.min(), x.max(), x[x.size // 2])
            if all(self._on_number(float(point)) == values for point in probes):
                return np.full(x.shape, float(values))
        return None

    def _on_number(self, x: float) -> float:
        try:
            value = self.function(x)
        except (ArithmeticError, ValueError, TypeError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(
                f"{self.name}(x) failed at x = {x:g}: {error}.{_negative_stock_hint(x)}"
            ) from error
        if isinstance(value, float):
            return value
        if isinstance(value, complex):  # what Python makes of (-1.0) ** 0.5
            return math.nan
        if np.size(value) != 1 or np.asarray(value).dtype.kind not in "biuf":
            raise TypeError(f"{self.name}(x) must return one number for each x, not {value!r}")
        return float(np.asarray(value).item())


def _negative_stock_hint(x: float) -> str:
    if x >= 0:
        return ""
    return " Noise takes the stock below zero; np.maximum(x, 0) in place of x may be what you want."
