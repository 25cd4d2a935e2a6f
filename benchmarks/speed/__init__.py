"""Speeds side by side, in one process on one thread."""
