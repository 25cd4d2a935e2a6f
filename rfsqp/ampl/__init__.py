"""AMPL's files and protocol, and the `rfsqp` command that speaks them."""
