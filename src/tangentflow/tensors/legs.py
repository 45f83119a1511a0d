"""The vector space of one index: how many multiplets of each charge it holds."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar
from weakref import WeakValueDictionary

import numpy as np

from tangentflow.solvers.types import Array
from tangentflow.tensors.groups import TRIVIAL, Charge, Group


class Leg:
    """Its basis runs over the ascending charges, then their multiplets, then a multiplet's states.

    A `dual` leg transforms with the complex conjugate. Equal legs are the same object.
    """

    _known: ClassVar["WeakValueDictionary[Any, Leg]"] = WeakValueDictionary()
    group: Group
    sectors: dict[Charge, int]
    dual: bool

    def __new__(cls, group: Group, sectors: Mapping[Charge, int], dual: bool = False) -> "Leg":
        items = tuple(sorted((charge, int(n)) for charge, n in sectors.items() if n))
        dual = dual and group != TRIVIAL
        leg = cls._known.get((group, items, dual))
        if leg is None:
            leg = cls._known[group, items, dual] = super().__new__(cls)
            leg.group, leg.sectors, leg.dual = group, dict(items), dual
        return leg

    def __reduce__(self) -> tuple[Any, ...]:
        return Leg, (self.group, self.sectors, self.dual)

    @classmethod
    def plain(cls, dim: int) -> "Leg":
        """An index with no symmetry."""
        return cls(TRIVIAL, {(): dim})

    @classmethod
    def unit(cls, group: Group) -> "Leg":
        """One neutral state."""
        return cls(group, {group.neutral: 1})

    @classmethod
    def coupled(cls, group: Group, sizes: Mapping[Charge, int], dual: bool = False) -> "Leg":
        """The leg that, alone on one side of a tensor, gives blocks of these sizes."""
        return cls(group, {group.dual(c) if dual else c: n for c, n in sizes.items()}, dual)

    @cached_property
    def dim(self) -> int:
        """The number of states."""
        return sum(n * self.group.dim(charge) for charge, n in self.sectors.items())

    @cached_property
    def charges(self) -> tuple[Charge, ...]:
        return tuple(self.sectors)

    @cached_property
    def counts(self) -> Array:
        return np.array(list(self.sectors.values()), np.intp)

    @cached_property
    def slices(self) -> dict[Charge, slice]:
        """Where each charge's states lie in the basis."""
        found, start = {}, 0
        for charge, n in self.sectors.items():
            found[charge] = slice(start, start := start + n * self.group.dim(charge))
        return found

    def flipped(self) -> "Leg":
        """What the leg becomes when it moves between a tensor's rows and its columns."""
        return self._flipped

    @cached_property
    def _flipped(self) -> "Leg":
        return Leg(self.group, self.sectors, not self.dual)

    def shifted(self, charge: Charge) -> "Leg":
        """With an abelian charge added to every sector. A Z_n may change the basis's order."""
        moved = {self.group.fuse(own, charge)[0]: n for own, n in self.sectors.items()}
        return Leg(self.group, moved, self.dual)

    def __add__(self, other: "Leg") -> "Leg":
        """The direct sum. Within a charge, this leg's multiplets come first."""
        if (self.group, self.dual) != (other.group, other.dual):
            raise ValueError(f"{self} and {other} have no direct sum")
        sizes = {c: self.sectors.get(c, 0) + n for c, n in other.sectors.items()}
        return Leg(self.group, self.sectors | sizes, self.dual)

    def __repr__(self) -> str:
        sectors = ", ".join(f"{n} × {charge}" for charge, n in self.sectors.items())
        return f"Leg({sectors}){'*' * self.dual}"
