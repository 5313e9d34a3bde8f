"""Explorers: pictures that follow their sliders."""

from ._controls import Menu, Slider
from ._explorer import Explorer

__all__ = ["Explorer", "Menu", "Slider"]
