"""What the dense methods share: the start, the scale, H, and when to stop."""
