"""What pytest leaves out unless it is named on the command line."""

collect_ignore = [
    "qld/build.py",  # the two build scripts are for setup.py to run
    "rfsqp/build.py",
    "rfsqp/param.py",  # replaces itself with the top-level param.py
    "tests/data",
    "tests/libraries",  # needs the extra `libraries`: see `make test-libraries`
]
