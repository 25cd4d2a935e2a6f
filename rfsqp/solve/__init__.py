"""Runs a method on a problem, and reports on the way."""
