"""The tunables of RFSQP. They are read and checked once, when a solve starts.

Edit this file, assign to `rfsqp.param`, or pass your own copy as `param=`. A copy may leave
names out. The names of the dissertation's param.h keep their meaning and defaults.
"""

# Tilting
ETA_0 = 1e-2  # the tilt of each nonlinear constraint at the first iteration
C_0 = 1.0  # the first tilt factor C; a later tilt is C times a squared step length
C_MIN = 1e-3  # the least that C may become
C_MAX = 1e3  # the most that C may become
C_FACTOR = 10.0  # C grows by this if its constraint cuts a step, and shrinks if an objective does

# The second-order correction
TAU = 2.5  # it aims |d|^TAU inside each active constraint; between 2 and 3
LS_DTILDE = 1  # 1: from a least-squares problem; 0: from a full QP

# The arc search
ALPHA = 0.1  # the share of the predicted decrease that a step must achieve; below 1/2
BETA = 0.5  # what a rejected step is multiplied by

# Sets of sequentially related functions
DELTA_SR = 1e-6  # a step this short, cut by a member outside the working set, updates nothing
EPSILON_SR = 1.0  # local maximizers this near the top join the working set
USE_FULL = 0  # 1: the working set is every member
EPS_ACT = 0  # 1: the working set is every member within EPS_ACT_EPS of the top
EPS_ACT_EPS = 0.1  # the width of that band

# The Hessian estimate
CHOLESKY = 0  # 1: update its Cholesky factor; 0: update the matrix, and factor it each time

# method="fsqp" in minimize and minimax
NONMONOTONE = 0  # 1: a step need only beat the worst of the last few objectives

# Reporting
FSQP_TIME = 1  # 1: the final summary gives the time taken

# Feasibility and honesty
STRICT_FEASIBLE = 0  # 1: never call an objective outside a constraint, not even for differences
CHECK_GRADIENTS = 0  # 1: compare the gradients with differences at the start, and raise if wrong
KKT_FACTOR = 10.0  # a relative KKT residual above this times the tolerance gets a last Newton step
RESTARTS = 8  # how often the search for a feasible point starts again from a shifted point
UNBOUNDED = 1e20  # a run that keeps falling ends once x or the objective has grown so much
