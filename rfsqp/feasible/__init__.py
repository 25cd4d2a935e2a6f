"""The feasible methods, RFSQP and FSQP. They share one loop and differ in their direction."""
