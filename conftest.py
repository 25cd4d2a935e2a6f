"""Settings for every run of pytest."""

import signal

# A background job inherits an ignored Ctrl-C, and several tests send one.
signal.signal(signal.SIGINT, signal.default_int_handler)

# These are left out unless they are named on the command line.
collect_ignore = [
    "qld/build.py",  # the two build scripts are for setup.py to run
    "rfsqp/build.py",
    "rfsqp/param.py",  # replaces itself with the top-level param.py
    "tests/data",
    "tests/libraries",  # needs the extra `libraries`: see `make test-libraries`
]
