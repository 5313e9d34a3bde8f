"""Figures for lesson 08, A faster solver."""

from collections.abc import Mapping, Sequence

import numpy as np

from ._marks import points
from ._panels import Panel

__all__ = ["race_panel"]


def race_panel(runs: Mapping[str, Sequence[tuple[float, float]]]) -> Panel:
    """Error against time, from each method's runs as (seconds, error).

    A run is left out if another run of its method was both quicker and more accurate.
    """
    marks = []
    for method, results in runs.items():
        seconds, errors = np.array(sorted(results)).T
        best = errors == np.minimum.accumulate(errors)
        marks.append(points(1000 * seconds[best], errors[best], method, linestyle="-"))
    times = np.log10(np.concatenate([mark.x for mark in marks]))
    decades = 10 ** np.floor(times.min()), 10 ** np.ceil(times.max())  # so that both have labels
    return Panel(*marks, x="time, in milliseconds", y="relative error in V", log="xy", xlim=decades)
