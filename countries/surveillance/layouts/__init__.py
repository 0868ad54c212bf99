"""The layouts of surveillance tables. Each is a declaration, which one series of shared steps carries out."""

from countries.surveillance.layouts.recognition import HEADER_NAMES, UnknownLayout, applies, recognise
from countries.surveillance.layouts.selection import OtherPathogen
from countries.surveillance.layouts.steps import read_layouts

__all__ = ["HEADER_NAMES", "OtherPathogen", "UnknownLayout", "applies", "read_layouts", "recognise"]
