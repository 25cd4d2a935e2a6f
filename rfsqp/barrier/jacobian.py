"""The Jacobian of a program's members, given or by differences, on a pattern that only grows."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from scipy import sparse

from ..base.arrays import EPSILON, Array, Flags
from ..base.margins import NOISE_MARGIN
from ..derivatives.differences import CENTRAL_STEP, FORWARD_STEP
from ..derivatives.moves import Request
from ..problem.family import Family, Mirrored
from ..problem.problem import EQUALITIES, OBJECTIVE, Block, Point, Problem
from ..problem.sparsity import is_sparse, with_values
from ..run.run import Run
from .system import Entries

MOST_AT_ONCE = 1_000_000  # numbers, in the points of one batch of differences or in their values


class Jacobian:
    def __init__(self, run: Run, problem: Problem, blocks: list[Block]) -> None:
        self.run, self.blocks, self.n = run, blocks, len(problem.lower)
        self.limits = run.differences.box or problem
        self.is_fixed = problem.lower == problem.upper
        self.constant: dict[Family, sparse.csr_array] = {}
        self.pattern = sparse.csr_array((sum(block.family.size for block in blocks), self.n))
        self.is_central = any(block.family.central for block in blocks)
        self.is_estimated = not all(block.family.has_gradients for block in blocks)
        self.has_rough_rows = any(
            k.kind in EQUALITIES and not k.family.has_gradients for k in blocks
        )
        run.differences.in_use |= self.is_estimated
        # Those in the last block are being met, if it is no objective.
        self.guards = [
            block for block in blocks[:-1] if block.protected and block.kind not in EQUALITIES
        ]

    @property
    def accuracy(self) -> float:
        """The relative error to expect of an entry."""
        return NOISE_MARGIN * EPSILON ** (
            (2 / 3 if self.is_central else 1 / 2) if self.is_estimated else 1
        )

    def at(self, point: Point, radii: Array, skipped: Sequence[Block] = ()) -> sparse.csr_array:
        """The point needs values only for the functions that have no gradients. The rows of the
        `skipped` blocks are 0."""
        parts = self.constant | {
            k.family: sparse.csr_array((k.family.size, self.n)) for k in skipped
        }
        batches: dict[tuple[int, int], list[Family]] = defaultdict(list)
        for block in self.blocks:
            if (family := block.family) in parts:
                continue
            if family.has_gradients:
                parts[family] = _given(family, point.x)
                if block.affine:
                    self.constant[family] = parts[family]
            else:  # The sides of one function share their groups, and so their calls.
                groups = family.sparsity and family.sparsity.groups
                batches[id(groups), id(family.relative_step)].append(family)
                self.run.differences.objective_gradients += block.kind == OBJECTIVE
        for families in batches.values():
            parts |= self._differences(families, point, radii)
        return self.on_pattern([parts[block.family] for block in self.blocks])

    def on_pattern(self, parts: list[sparse.csr_array]) -> sparse.csr_array:
        """SciPy drops the entries that happen to be 0, so those of earlier calls are put back."""
        values, columns = (
            np.concatenate([getattr(p, k) for p in parts or [self.pattern]])
            for k in ("data", "indices")
        )
        starts = np.concatenate([[0], *(np.diff(part.indptr) for part in parts)]).cumsum()
        pattern, n = self.pattern, self.n
        if not (
            np.array_equal(starts, pattern.indptr) and np.array_equal(columns, pattern.indices)
        ):
            old, rows = Entries.of(pattern), np.arange(len(starts) - 1).repeat(np.diff(starts))
            keys, places = np.unique(
                np.append(rows * n + columns, old.rows * n + old.columns), return_inverse=True
            )
            values = np.bincount(places[: len(values)], values, len(keys)).astype(float)
            if len(keys) > pattern.nnz:
                structure = keys % n, keys.searchsorted(np.arange(len(starts)) * n)
                self.pattern = pattern = sparse.csr_array((values, *structure), pattern.shape)
        if not (is_finite := np.isfinite(values)).all():
            values[self.is_fixed[pattern.indices] & ~is_finite] = 0
        return with_values(pattern, values)

    def moves(self, x: Array, lengths: Array) -> Array:
        """Of at most these lengths, and on a side where there is room for two."""
        ahead, behind = self.limits.upper - x, x - self.limits.lower
        is_forward = ahead >= np.minimum(2 * lengths, behind)
        return np.where(
            is_forward, np.minimum(lengths, ahead / 2), -np.minimum(lengths, behind / 2)
        )

    def within_guards(self, x: Array, move: Array) -> Array:
        """The end of this move, or of a shorter one, either way, that violates no guard."""
        point = Point(self.n, self.guards)
        while True:
            point.x[:] = np.clip(x + move, self.limits.lower, self.limits.upper)
            if all(point.evaluate([guard]) <= 0 for guard in self.guards) or not move.any():
                return point.x
            move = -move / 2

    def probe(
        self, x: Array, move: Array, radii: Array, is_wanted: Flags
    ) -> tuple[Array, sparse.csr_array]:
        """A short step, and the Jacobian at its end. Only the wanted members are differenced."""
        self.run.clock.check()
        end, skipped, last = Point(self.n, self.blocks), [], 0
        end.x[:] = self.within_guards(x, move)
        for block in self.blocks:
            members = slice(last, last := last + block.family.size)
            if not block.family.has_gradients:
                if is_wanted[members].any():
                    end.evaluate([block])
                else:
                    skipped.append(block)
        return end.x - x, self.at(end, radii, skipped)

    def _differences(
        self, families: list[Family], point: Point, radii: Array
    ) -> dict[Family, sparse.csr_array]:
        """Variables that share no row move together. With no pattern each moves alone."""
        x, patterns = point.x, [family.sparsity for family in families if family.sparsity]
        here = np.concatenate([point.parts[family] for family in families])
        groups = patterns[0].groups if patterns else np.arange(self.n)
        if patterns:
            lengths = np.concatenate([np.diff(each.starts) for each in patterns])
            rows = np.arange(len(here)).repeat(lengths)
            columns = np.concatenate([each.columns for each in patterns])
        requests = [Request(f, np.arange(f.size), point.parts[f], np.empty(0)) for f in families]
        sampler, stencil = (
            self.run.differences.sampler(requests),
            self._stencil(families[0], x, radii),
        )
        moving, found = np.unique(groups[stencil[0] != 0]), []
        batches = len(moving) * max(self.n, len(here)) // MOST_AT_ONCE
        for chosen in np.array_split(moving, max(min(batches, len(moving)), 1)):
            ends = [self._ends(x, moves * (groups == chosen[:, None])) for moves in stencil]
            changes = [sampler(each, self.run.clock) - here for each in ends]
            # The entry in row i and column j comes from point k.
            if patterns:
                is_wanted = np.isin(groups[columns], chosen)
                i, j = rows[is_wanted], columns[is_wanted]
                k = chosen.searchsorted(groups[j])
            else:
                k, i = np.nonzero(np.any(changes, axis=0))
                j = chosen[k]
            slopes = _slopes([each[k, j] - x[j] for each in ends], [each[k, i] for each in changes])
            found.append((slopes, i, j))
        slopes, i, j = map(np.concatenate, zip(*found, strict=True))
        matrix = sparse.csr_array((slopes, (i, j)), (len(here), self.n))
        last_rows = accumulate(family.size for family in families)
        return {f: matrix[end - f.size : end] for f, end in zip(families, last_rows, strict=True)}

    def _stencil(self, family: Family, x: Array, radii: Array) -> list[Array]:
        """Each variable's move, or its two. The second is on the other side if there is room."""
        usual = CENTRAL_STEP if self.is_central else FORWARD_STEP
        lengths = np.maximum(usual * radii, self.run.differences.least_step)
        if family.relative_step is not None:
            given = family.relative_step * np.abs(x)
            lengths = np.where(x + given != x, given, lengths)
        moves = self.moves(x, lengths)
        has_room = (x - moves >= self.limits.lower) & (x - moves <= self.limits.upper)
        return [moves, np.where(has_room, -moves, 2 * moves)] if self.is_central else [moves]

    def _ends(self, x: Array, moves: Array) -> Array:
        if not self.guards:
            return np.clip(x + moves, self.limits.lower, self.limits.upper)
        return np.reshape([self.within_guards(x, move) for move in moves], moves.shape)


def _slopes(steps: list[Array], changes: list[Array]) -> Array:
    """Those at 0 of the lines through one point each, or of the parabolas through two."""
    secants = [
        np.where(step != 0, change / step, 0.0) for step, change in zip(steps, changes, strict=True)
    ]
    if len(steps) == 1:
        return secants[0]
    (a, b), (near, far) = steps, secants
    return np.where(a != b, (b * near - a * far) / (b - a), near)


def _given(family: Family, x: Array) -> sparse.csr_array:
    if isinstance(family, Mirrored):
        inner = _given(family.inner, x)
        return sparse.vstack((inner, -inner), "csr")
    if is_sparse(rows := family.jacobian(x)):
        return rows
    if family.size > 1:
        return sparse.csr_array(rows)
    return sparse.csr_array((rows.ravel(), np.arange(len(x)), [0, len(x)]), (1, len(x)))
