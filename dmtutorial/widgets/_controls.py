"""Sliders and menus: what a lesson asks for, and the ipywidgets that are made of it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import ipywidgets

from .._parameters import PARAMETERS
from .._validation import number, suggestion

_STEPS = 100


@dataclass(frozen=True)
class Slider:
    """A number from `low` to `high` that starts at `value`. A value outside widens the range.

    With `log` the scale is logarithmic. With a `step` that is an int, so are the values.
    """

    label: str
    value: float
    low: float
    high: float
    step: float | None = None
    log: bool = False

    def __post_init__(self) -> None:
        for name in ("value", "low", "high"):
            number(name, getattr(self, name), "positive" if self.log else "any")
        if self.step is not None:
            number("step", self.step, "positive")
        if self.low >= self.high:
            raise ValueError(f"A slider needs low < high, not {self.low:g} and {self.high:g}")

    def _widget(self) -> Any:
        low, high = min(self.low, self.value), max(self.high, self.value)
        options = {"value": self.value, **_look(self.label)}
        if self.log:
            # The margin keeps rounding in 10**log10(x) from moving a value at the very end.
            low, high = math.log10(low) - 1e-12, math.log10(high) + 1e-12
            step = self.step or (high - low) / _STEPS * (1 - 1e-12)
            return ipywidgets.FloatLogSlider(min=low, max=high, step=step, **options)
        if isinstance(self.step, int):
            return ipywidgets.IntSlider(min=low, max=high, step=self.step, **options)
        step = self.step or _round_step((high - low) / _STEPS)
        return ipywidgets.FloatSlider(min=low, max=high, step=step, readout_format=".3g", **options)


@dataclass(frozen=True)
class Menu:
    """A choice among `options`: a list, or a dictionary from what is shown to what is meant.

    It starts at `value`, or else at the first option.
    """

    label: str
    options: Sequence[Any] | Mapping[str, Any]
    value: Any = None

    def _widget(self) -> Any:
        if isinstance(self.options, Mapping):
            options = list(self.options.items())
        else:
            options = [(str(option), option) for option in self.options]
        meanings = [meaning for _, meaning in options]
        if not options or (self.value is not None and self.value not in meanings):
            raise ValueError(f"The menu {self.label!r} needs options, with its value among them")
        index = 0 if self.value is None else meanings.index(self.value)
        return ipywidgets.Dropdown(options=options, index=index, **_look(self.label))


def parameter_slider(name: str, value: float) -> Slider:
    """The slider of one of `paper_market`'s parameters."""
    if name not in PARAMETERS:
        raise TypeError(
            f"{name} must be a Slider or a Menu, since it is not a parameter of paper_market. "
            + suggestion(name, PARAMETERS)
        )
    parameter = PARAMETERS[name]
    value = parameter.checked(value)
    label = f"{parameter.meaning}, {parameter.symbol}"
    return Slider(label, value, *parameter.slider, log=parameter.log and value > 0)


def reading(widget: Any) -> Any:
    """A control's value, without the rounding noise of a slider's steps."""
    if isinstance(widget, ipywidgets.FloatLogSlider):
        steps = (math.log10(widget.value) - widget.min) / widget.step
        if 0 < round(steps) < round((widget.max - widget.min) / widget.step) and (
            abs(steps - round(steps)) < 1e-6
        ):
            return float(f"{widget.value:.3g}")  # dragged there: take the digits that are shown
    if isinstance(widget, ipywidgets.FloatLogSlider | ipywidgets.FloatSlider):
        return float(f"{widget.value:.12g}")
    return widget.value


def _look(label: str) -> dict[str, Any]:
    return {
        "description": label,
        "tooltip": label,
        "style": {"description_width": "205px"},
        "layout": {"width": "auto"},
    }


def _round_step(step: float) -> float:
    unit = 10.0 ** math.floor(math.log10(step))
    return unit * min((1, 2, 5, 10), key=lambda multiple: abs(math.log(multiple * unit / step)))
