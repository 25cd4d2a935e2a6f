"""The published counts.

Tables 3.1 to 5.2 are from C. T. Lawrence's dissertation (University of Maryland, 1998). Tables
1 and 2 are from Lawrence and Tits, "Feasible sequential quadratic programming for finely
discretized problems from SIP" (1997). The columns for sets are those of the standard rule.
"""

from typing import NamedTuple


class Counts(NamedTuple):
    nfev: int
    ncev: int | None
    nit: int
    working_set_total: int | None = None


# For each problem, RFSQP and then CFSQP.
TABLE_3_1 = {
    "hs12": (Counts(7, 14, 7), Counts(7, 14, 7)),
    "hs29": (Counts(11, 20, 10), Counts(11, 20, 10)),
    "hs30": (Counts(18, 35, 18), Counts(18, 35, 18)),
    "hs31": (Counts(9, 25, 8), Counts(9, 19, 7)),
    "hs33": (Counts(4, 11, 4), Counts(4, 11, 4)),
    "hs34": (Counts(8, 32, 8), Counts(7, 28, 7)),
    "hs43": (Counts(9, 45, 8), Counts(10, 46, 8)),
    "hs66": (Counts(8, 30, 8), Counts(8, 30, 8)),
    "hs84": (Counts(4, 32, 4), Counts(4, 30, 4)),
    "hs93": (Counts(14, 55, 12), Counts(16, 62, 13)),
    "hs113": (Counts(13, 116, 13), Counts(12, 108, 12)),
    "hs117": (Counts(19, 179, 17), Counts(20, 219, 19)),
}
TABLE_4_1 = {
    "p43m": (Counts(48, 23, 10), Counts(67, 32, 13)),
    "p84m": (Counts(58, 48, 12), Counts(17, 20, 4)),
    "p113m": (Counts(109, 125, 14), Counts(108, 127, 14)),
    "p117m": (Counts(97, 103, 17), Counts(124, 144, 21)),
    "dav": (Counts(272, None, 12), Counts(342, None, 12)),
    "polk1": (Counts(91, None, 23), Counts(42, None, 11)),
    "polk2": (Counts(184, None, 34), Counts(217, None, 45)),
    "polk3": (Counts(191, None, 15), Counts(236, None, 17)),
    "polk4": (Counts(46, None, 8), Counts(45, None, 8)),
    "kiwi1": (Counts(180, None, 13), Counts(159, None, 11)),
}

# RFSQP alone.
TABLE_5_1 = {
    "oet1": (Counts(18, None, 18, 48),),
    "oet2": (Counts(4, 4148, 4, 17),),
    "oet3": (Counts(15, None, 15, 86),),
    "oet4": (Counts(18, 22740, 19, 92),),
    "oet5": (Counts(46, 54056, 33, 175),),
    "oet6": (Counts(19, 25099, 20, 119),),
    "cw2": (Counts(5, 2811, 5, 10),),
    "cw3": (Counts(22, 13868, 25, 48),),
    "cw5": (Counts(47, None, 47, 142),),
}
TABLE_5_2 = {
    "oet1": (Counts(11088, None, 10, 45),),
    "oet2": (Counts(4017, None, 4, 16),),
    "oet3": (Counts(7035, None, 7, 33),),
    "oet4": (Counts(11054, None, 11, 51),),
    "oet5": (Counts(29134, None, 26, 150),),
    "oet6": (Counts(17174, None, 17, 107),),
    "oet7": (Counts(192511, None, 187, 1328),),
}

# CFSQP alone, by the number of mesh points: Tables 1 and 2 of the report.
REPORT = {
    101: {
        "cw3": (Counts(10, 1625, 14, 22),),
        "cw5": (Counts(13, None, 13, 38),),
        "cw6": (Counts(14, 1858, 15, 15),),
        "oet1": (Counts(12, None, 12, 57),),
        "oet2": (Counts(6, 1283, 6, 26),),
        "oet3": (Counts(12, None, 12, 62),),
        "oet4": (Counts(19, 5711, 21, 91),),
        "oet5": (Counts(23, 8067, 24, 106),),
        "oet6": (Counts(23, 7099, 21, 111),),
        "oet7": (Counts(48, 11744, 29, 188),),
    },
    501: {
        "cw3": (Counts(10, 7972, 14, 22),),
        "cw5": (Counts(47, None, 47, 142),),
        "cw6": (Counts(14, 9012, 15, 15),),
        "oet1": (Counts(18, None, 18, 89),),
        "oet2": (Counts(6, 6270, 6, 26),),
        "oet3": (Counts(15, None, 15, 86),),
        "oet4": (Counts(19, 26511, 21, 95),),
        "oet5": (Counts(24, 39314, 23, 102),),
        "oet6": (Counts(23, 35073, 21, 118),),
        "oet7": (Counts(109, 149623, 73, 483),),
    },
}
