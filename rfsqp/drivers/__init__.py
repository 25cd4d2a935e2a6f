"""What repeats a solve."""
