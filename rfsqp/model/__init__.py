"""The local model of a problem, and the typed calls of the C that works on it."""
