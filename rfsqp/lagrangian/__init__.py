"""The merit-function methods PDSQP, ETSQP and IDSQP: one loop, three ways to get a direction."""
