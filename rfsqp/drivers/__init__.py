"""What repeats a solve."""

from ..intervals.interval import Interval
from .designer import design
from .spec import Spec

__all__ = ["Interval", "Spec", "design"]
