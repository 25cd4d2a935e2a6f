"""The test for success: is the iterate x a local minimum? docs/success.md explains the method.

`check.check_optimality` measures the curvature at x, and asks how much a Newton step could still
lower the objective. It calls the user's functions, and may improve the model's multipliers and
differenced gradients. It never moves the iterate or changes the method's Hessian estimate H.

These terms are used throughout.

radius   The unit of each variable: its size, and at least its scale. Steps are in radii.
gain     A decrease of the objective. It counts if it is above `Tolerance.noticeable`.
member   One scalar function. A block holds the members of one kind, and a place is where a
         member lies in a point's array of values.
row      A member that is in the working set. It is an objective or a constraint.
terms    A function's size before any cancellation: the sum of |slope| * radius over the variables.
tangent  A direction that keeps the active constraints active, to first order.
probe    A short step s from x, with the change y of the Lagrangian's gradient along it. The
         product s'y is its second difference.
factor   An upper triangular R, such that R'R is a Hessian in radii.
kkt      The model's measures of optimality, such as the duality gap and the Lagrangian's slope.
wall     A value that is NaN or a huge penalty, by which a model says that it is not defined.

The test also serves the search for a feasible point, whose objective is the largest violation.
`is_phase_two` is then False. Its thresholds are multiples of these margins, from base/margins.py:

NOISE_MARGIN = 10   A difference of so many times an error is real,
SNR = 100           and one of so many times is worth dividing by.
COARSEST = 1e-3     A greater relative error is no matter of last digits.
MISFIT = 0.02       Values follow a parabola if they do so to this relative error.

The files, in the order of reading:

check            the whole test, and what it tries when the functions are not smooth
verdicts         its three answers
tolerance        the least noticeable gain, and the sizes that it follows from
neighbourhood    the linearisation at x, in radii, and the points near x
basis            the tangents, and a direction off each active constraint
lines            how long a probe should be
probes           a probe by gradients, and the signs that a function is not smooth
value_probes     a probe where there are no gradients
reduced_hessian  the curvature that the probes show
exploration      which directions to probe
newton           the Newton step, and the decision
steps            the QP for a step, and the way from its end back to the constraints
flat             directions with no curvature, or with negative curvature
multipliers      multipliers that are not to be trusted
noise            the noise in the values; `inward` gives the direction to sample it along
kinks            the test at a point where there is no gradient
max_step         a limit on the step that hides a slope
linear_algebra   the orthogonal factorisations, which are in C
"""
