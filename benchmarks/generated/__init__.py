"""Seeded convex problems with known minima."""
