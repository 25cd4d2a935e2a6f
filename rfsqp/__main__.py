"""`python -m rfsqp` is the `rfsqp` command."""

from .ampl.command import main

if __name__ == "__main__":
    raise SystemExit(main())
