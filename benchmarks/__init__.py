"""The command behind every figure of the manual. `python -m benchmarks` lists the sets.

Every solver gets one thread. This must be set before NumPy loads.
"""

import os

for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_name] = "1"
