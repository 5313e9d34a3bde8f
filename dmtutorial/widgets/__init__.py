"""Explorers: pictures that follow their sliders."""

from ._controls import Menu, Slider
from ._explorer import Explorer
from ._market_explorer import explore

__all__ = ["Explorer", "Menu", "Slider", "explore"]
