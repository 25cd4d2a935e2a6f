"""Table 5.1 of the dissertation: sets of constraints on 501 mesh points."""

from problems import published
from problems.semi_infinite import TABLE_5_1
from support.tables import make_parser, run_table

if __name__ == "__main__":
    parser = make_parser(__doc__, TABLE_5_1)
    raise SystemExit(run_table(parser, "Table 5.1", TABLE_5_1, published.TABLE_5_1))
