"""What repeats a solve."""

from ..intervals.interval import Interval

__all__ = ["Interval"]
