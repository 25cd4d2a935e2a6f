"""What repeats a solve."""

__all__: list[str] = []
