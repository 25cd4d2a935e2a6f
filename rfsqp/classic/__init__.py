"""The calls with one callback a scalar: rfsqp(), cfsqp() and ffsqp()."""
