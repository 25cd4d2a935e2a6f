"""A primal-dual barrier method for large sparse problems, whose iterates satisfy the inequalities.

docs/barrier.md explains the method. These terms are used throughout.

member   One of the user's scalar functions. A row is one that constrains the present phase.
slack    The distance of an inequality below 0, or of a variable from a bound. All are positive.
radius   The unit of a variable: its size, and at least its scale.
W        The Hessian of the Lagrangian.

The files, in the order of reading:

solve      the phases, which are in `start`, `descent`, `elastic` and `projection`
program    the problem that one phase solves, in a standard form
loop       the iteration that they share, and the choice of mu
newton     the primal-dual Newton step
search     the arc search, and its filter
stopping   the last checks before a success
scale      the typical size of each variable
anchor     what keeps the iterates from drifting
system     the symmetric system of a step, with `factors` and their `fill`
jacobian   first derivatives, given or by differences
curvature  second derivatives, given or else estimated, by `elements` and for the `rest`
state      what the observers and the result see
"""
