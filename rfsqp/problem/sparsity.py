"""Which entries of a Jacobian can be nonzero, and which variables can be differenced together."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Flags, Indices


class Sparsity(NamedTuple):
    """No two variables of a group share a row, so one difference gives all their columns."""

    pattern: Flags  # a row for each function, a column for each variable
    groups: Indices  # the number of each variable's group

    @classmethod
    def of(cls, pattern: Flags) -> "Sparsity":
        """Puts each variable in the first group that can take it (Curtis, Powell and Reid)."""
        groups = np.zeros(pattern.shape[1], np.intp)
        for i in range(1, len(groups)):
            shares_a_row = pattern[pattern[:, i], :i].any(axis=0)
            groups[i] = np.bincount(groups[:i][shares_a_row], minlength=i + 1).argmin()
        return cls(pattern, groups)

    def rows(self, chosen: Indices) -> "Sparsity":
        """That of some of the functions. It keeps the same array of groups."""
        return Sparsity(self.pattern[chosen], self.groups)
