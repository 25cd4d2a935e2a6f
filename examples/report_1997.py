"""Tables 1 and 2 of Lawrence and Tits (1997): cfsqp() on sets of 101 and 501 constraints."""

from problems import published
from problems.semi_infinite import report_cases
from support.tables import make_parser, run_table

if __name__ == "__main__":
    parser, status = make_parser(__doc__, report_cases(101)), 0
    for number, points in enumerate(published.REPORT, 1):
        title = f"Table {number}, {points} points (the optima are those of 501)"
        status |= run_table(
            parser, title, report_cases(points), published.REPORT[points], ("CFSQP",)
        )
        print()
    raise SystemExit(status)
