"""The pair states of one symmetry sector.

A particle is in the state `(family, flavour, radial)`: a family has one label, its flavours are
the members of a spin multiplet, and its radial tensors span the solutions at all momenta. A
sector keeps one member of each multiplet of pairs, so its states are `(families, radial, radial)`.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from tangentflow.scattering.labels import Label, clebsch_gordan, distinct
from tangentflow.solvers.types import Array


@dataclass(frozen=True, eq=False)
class Slots:
    """Where each family's tensors lie among all those of one side."""

    labels: Sequence[Label]
    sizes: Sequence[int]

    @property
    def total(self) -> int:
        return self.of(len(self.sizes) - 1, self.labels[-1].flavours - 1).stop

    def of(self, family: int, flavour: int) -> slice:
        before = sum(self.labels[f].flavours * self.sizes[f] for f in range(family))
        start = before + flavour * self.sizes[family]
        return slice(start, start + self.sizes[family])


@dataclass(frozen=True)
class Term:
    """`coefficient` times the products of two slots, which adds to the states `states`."""

    left: slice
    right: slice
    coefficient: float
    states: slice

    @property
    def size(self) -> int:
        return int(self.states.stop - self.states.start)


@dataclass(frozen=True, eq=False)
class Sector:
    label: Label
    left: Slots
    right: Slots

    @cached_property
    def parts(self) -> dict[tuple[int, int], slice]:
        """The states that each pair of families contributes."""
        parts, start = {}, 0
        for f, left in enumerate(self.left.labels):
            for g, right in enumerate(self.right.labels):
                if any(self.label.matches(label) for label in left.fused(right)):
                    parts[f, g] = slice(start, start + self.left.sizes[f] * self.right.sizes[g])
                    start = parts[f, g].stop
        return parts

    @property
    def size(self) -> int:
        return max(part.stop for part in self.parts.values())

    def coupling(self, f: int, g: int) -> Array:
        """The Clebsch–Gordan coefficients `[member, left flavour, right flavour]`."""
        return clebsch_gordan(self.left.labels[f].spin, self.right.labels[g].spin, self.label.spin)

    def terms(self, member: int = 0) -> Iterator[Term]:
        for (f, g), states in self.parts.items():
            for (a, b), coefficient in np.ndenumerate(self.coupling(f, g)[member]):
                if abs(coefficient) > 1e-12:
                    yield Term(self.left.of(f, a), self.right.of(g, b), float(coefficient), states)

    def elements(self) -> list[tuple[Term, Term]]:
        """The bras and kets whose matrix elements add up to those between the sector's states."""
        return list(product(self.terms(), self.terms()))

    def reduced_elements(self, side: int) -> list[tuple[Term, Term]]:
        """Fewer that do so too if the symmetry is exact, by the Wigner–Eckart theorem.

        The particle that is not on `side` has only its bottom flavour. With it, a product with
        `Sz = −S` overlaps with the spins from `S` up, and so a few such elements give each spin's.
        """
        pairs = []
        for parts in product(self.parts, repeat=2):
            bra, ket = (self._with_bottom(*part, side) for part in parts)
            spins = sorted(spin for spin in bra.keys() & ket.keys() if spin >= self.label.spin)
            overlaps = [[bra[a][1].get(b, 0) * ket[a][1].get(b, 0) for b in spins] for a in spins]
            for spin, coefficient in zip(spins, np.linalg.inv(overlaps)[0].tolist(), strict=True):
                pairs.append((replace(bra[spin][0], coefficient=coefficient), ket[spin][0]))
        return pairs

    def _with_bottom(
        self, f: int, g: int, side: int
    ) -> dict[float, tuple[Term, dict[float, float]]]:
        """For each total spin `S`, that product with `Sz = −S` and its overlap with each spin."""
        left, right = self.left.labels[f], self.right.labels[g]
        spins, found = [label.spin for label in left.fused(right)], {}
        for spin in spins:
            raised = round(left.spin + right.spin - spin)
            a, b = left.flavours - 1 - raised * (1 - side), right.flavours - 1 - raised * side
            overlaps = {
                total: clebsch_gordan(left.spin, right.spin, total)[round(total + spin), a, b]
                for total in spins
                if total >= spin
            }
            found[spin] = (
                Term(self.left.of(f, a), self.right.of(g, b), 1, self.parts[f, g]),
                overlaps,
            )
        return found

    def collected(self, products: Callable[[slice, slice], Array], member: int = 0) -> Array:
        """`[state, …]`, from a function that gives `[left, right, …]` for two slots."""
        parts: dict[int, Array] = {}
        for term in self.terms(member):
            x = term.coefficient * products(term.left, term.right)
            rows = x.reshape(len(x) * x.shape[1], *x.shape[2:])
            parts[term.states.start] = parts.get(term.states.start, 0) + rows
        return np.concatenate(list(parts.values()))

    def gathered(self, products: Array, member: int = 0) -> Array:
        """`[state, …]` from `[left tensor, right tensor, …]`."""
        return self.collected(lambda left, right: products[left, right], member)

    def between(self, products: Array) -> Array:
        """`[bra state, ket state, …]` from `[left bra, right bra, left ket, right ket, …]`."""
        return self.gathered(np.moveaxis(self.gathered(products), 0, 2)).swapaxes(0, 1)

    def states_of(self, smaller: "Sector") -> Array:
        """Where the states of the same sector with fewer radial tensors lie in this one."""
        return np.concatenate(
            [
                np.arange(part.start, part.stop)
                .reshape(self.left.sizes[f], -1)[: smaller.left.sizes[f], : smaller.right.sizes[g]]
                .ravel()
                for (f, g), part in self.parts.items()
            ]
        )


def pair_sectors(left: Slots, right: Slots) -> list[Sector]:
    labels = [label for a in left.labels for b in right.labels for label in a.fused(b)]
    return [Sector(label, left, right) for label in distinct(labels) if label.partner == 0]
