"""The local model of a problem, and the one door to the C of an iteration."""
