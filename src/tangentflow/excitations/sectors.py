"""The tangent vectors of a definite charge.

Most symmetries can be made diagonal on the rows and the columns of `X`, and a sector is then a set
of entries. In a symmetry-protected phase they cannot: on one bond they fail to commute, or square
to −1 in real numbers. Those are imposed by averaging over their powers.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tangentflow.excitations.symmetry import Action
from tangentflow.solvers.decompositions import eigh
from tangentflow.solvers.types import Array, LinearMap
from tangentflow.tensors.kernels import dagger, product

Charge = tuple[int, ...]
"""Twice the change of each generator, and `m` for each unitary's eigenvalue `e^{2πi m/order}`."""


@dataclass(frozen=True, eq=False)
class Sectors:
    """`table[row, column, :]` holds the charges under the `diagonal` actions, in those bases."""

    actions: Sequence[Action]
    orders: Sequence[int]
    diagonal: list[int]
    rows: Array
    columns: Array
    table: Array

    @classmethod
    def of(
        cls, actions: Sequence[Action], orders: Sequence[int], shape: tuple[int, int]
    ) -> "Sectors":
        """`orders` is 0 for a generator. Those come first."""
        none = np.zeros((*shape, 0), int)
        found = cls(actions, orders, [], np.eye(shape[0]), np.eye(shape[1]), none)
        for n in range(len(actions)):
            chosen = [*found.diagonal, n]
            kinds = [orders[k] for k in chosen]
            rows, left = common_eigenbasis([actions[k].left for k in chosen], kinds)
            columns, right = common_eigenbasis([actions[k].right for k in chosen], kinds)
            # A unitary is diagonal if its diagonal entries have modulus 1.
            moduli = np.minimum(*(np.mean(abs(x) ** 2, axis=1) for x in (left, right)))
            if (moduli[np.not_equal(kinds, 0)] > 0.9).all():
                table = [
                    integer(np.multiply.outer(a, b) if order else np.add.outer(a, b), order)
                    for a, b, order in zip(left, right, kinds, strict=True)
                ]
                found = cls(actions, orders, chosen, rows, columns, np.stack(table, axis=-1))
        return found

    def projector(self, charges: Sequence[Charge], others: bool = False) -> LinearMap:
        """On the flat vectors that have one of `charges`, or with `others` none of them."""
        masks: dict[tuple[tuple[int, int], ...], Array] = {}
        for charge in charges:
            rest = self._rest(charge)
            masks[rest] = masks.get(rest, False) | self._mask(charge)

        def project(X: Array) -> Array:
            rotated = self._rotated(X.reshape(-1, *self.table.shape[:2]))
            inside = sum(
                self._averaged(product(self.rows @ (rotated * mask), dagger(self.columns)), rest)
                for rest, mask in masks.items()
            )
            return X - np.reshape(inside, X.shape) if others else np.reshape(inside, X.shape)

        return project

    def basis(self, charge: Charge, raising: tuple[Array, Array] | None = None) -> Array:
        """Orthonormal `X[state, k, r]` that span the sector.

        With `raising`, only those that the ladder operator `X ↦ left X + X right` annihilates.
        """
        rows, columns = np.nonzero(self._mask(charge))
        X = self.rows.T[rows, :, None] * dagger(self.columns)[columns, None, :]
        if not len(X) or not ((rest := self._rest(charge)) or raising):
            return X
        kept = (
            self._rotated(self._averaged(X, rest))[:, rows, columns].T if rest else np.eye(len(X))
        )
        if raising:
            left = dagger(self.rows) @ raising[0] @ self.rows
            right = (dagger(self.columns) @ raising[1] @ self.columns).T
            k, r = np.ix_(rows, rows), np.ix_(columns, columns)
            cross = dagger(left)[k] * right[r]
            # The squared norm of a raised state is at least 1.
            kept = kept - cross - dagger(cross)
            kept -= (dagger(left) @ left)[k] * np.equal(*r) + np.equal(*k) * (
                dagger(right) @ right
            )[r]
        values, vectors = eigh(kept)
        return np.tensordot(vectors[:, values > 0.5].T, X, 1)

    def _mask(self, charge: Charge) -> Array:
        return (self.table == [charge[n] for n in self.diagonal]).all(axis=-1)

    def _rest(self, charge: Charge) -> tuple[tuple[int, int], ...]:
        """Each symmetry that is not diagonal, with its part of the charge."""
        return tuple((n, m) for n, m in enumerate(charge) if n not in self.diagonal)

    def _rotated(self, X: Array) -> Array:
        return product(dagger(self.rows) @ X, self.columns)

    def _averaged(self, X: Array, rest: Sequence[tuple[int, int]]) -> Array:
        for n, m in rest:
            order, power = self.orders[n], X
            phase = (-1) ** m if order == 2 else complex(np.exp(-2j * np.pi * m / order))
            for _ in range(order - 1):
                power = phase * self.actions[n](power)
                X = X + power
            X = X / order
        return X


def common_eigenbasis(matrices: Sequence[Array], orders: Sequence[int]) -> tuple[Array, Array]:
    """Of commuting normal matrices, with the eigenvalues as `[matrix, vector]`."""
    _, vectors = eigh(generic_sum(matrices, orders))
    return vectors, np.array([np.vecdot(vectors.T, (m @ vectors).T) for m in matrices])


def generic_sum(matrices: Sequence[Array], orders: Sequence[int]) -> Array:
    """A Hermitian matrix whose eigenvalues differ wherever those of any of `matrices` do."""
    total = np.zeros(())
    for n, (matrix, order) in enumerate(zip(matrices, orders, strict=True)):
        turned = order > 2 or (order == 2 and np.iscomplexobj(matrix))
        total = total + np.exp(-0.377 * n) * matrix * (np.exp(0.3j) if turned else 1)
    return (total + dagger(total)) / 2


def integer(values: Array, order: int) -> Array:
    """Eigenvalues in the units of `Charge`."""
    if not order:
        return np.rint(2 * values.real).astype(int)
    return np.rint(np.angle(values) * order / (2 * np.pi)).astype(int) % order
