"""Table 4.1 of the dissertation: minimax problems, by both feasible methods."""

from problems import published
from problems.minimax import TABLE_4_1
from support.tables import make_parser, run_table

if __name__ == "__main__":
    parser = make_parser(__doc__, TABLE_4_1)
    raise SystemExit(
        run_table(parser, "Table 4.1", TABLE_4_1, published.TABLE_4_1, ("RFSQP", "CFSQP"))
    )
