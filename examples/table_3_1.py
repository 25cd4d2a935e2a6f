"""Table 3.1 of the dissertation: Hock-Schittkowski problems, by both feasible methods."""

from problems import published
from problems.hock_schittkowski import TABLE_3_1
from support.tables import make_parser, run_table

if __name__ == "__main__":
    parser = make_parser(__doc__, TABLE_3_1)
    raise SystemExit(
        run_table(parser, "Table 3.1", TABLE_3_1, published.TABLE_3_1, ("RFSQP", "CFSQP"))
    )
