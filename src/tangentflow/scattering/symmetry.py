"""The symmetries that split the pair problem into sectors."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tangentflow.excitations.labels import QuantumNumbers, labelled
from tangentflow.excitations.levels import Levels
from tangentflow.models.symmetries import Symmetries
from tangentflow.scattering.labels import SAME, Label, ladder_norm
from tangentflow.solvers.types import Array
from tangentflow.tensors.kernels import on_physical, times_left, times_right

SPIN = ("Sx", "Sy", "Sz")


@dataclass(frozen=True, eq=False)
class Symmetry:
    """Commuting symmetries on one tangent space; `on_site` holds their matrices on one tensor."""

    numbers: QuantumNumbers
    on_site: Symmetries

    def keeping(self, names: Collection[str], spin: bool) -> "Symmetry":
        numbers = self.numbers
        kept = [n for n, name in enumerate(numbers.names) if name in names]
        chosen = replace(
            numbers,
            names=tuple(numbers.names[n] for n in kept),
            actions=tuple(numbers.actions[n] for n in kept),
            orders=tuple(numbers.orders[n] for n in kept),
            spin=numbers.spin if spin else (),
        )
        return replace(self, numbers=chosen)

    def commuting_with_spin(self) -> set[str]:
        matrices = {**self.on_site.generators, **self.on_site.unitaries}
        return {"Sz"} | {
            name
            for name in self.numbers.names
            if all(
                np.allclose(matrices[name] @ matrices[S], matrices[S] @ matrices[name])
                for S in SPIN
            )
        }

    def is_sharp(self, levels: Levels, chosen: Array) -> bool:
        """Whether all chosen levels have labels, as they do unless `D` cuts a multiplet."""
        labels = labelled(self.numbers, levels)[1]
        spins = labels.spin[chosen] if self.numbers.spin else np.empty(0)
        return bool(np.isfinite(labels.charges[chosen]).all() and (2 * spins % 1 == 0).all())

    def top_members(
        self, levels: Levels, chosen: Array
    ) -> Iterator[tuple[Label, tuple[int, int], Array]]:
        """The label, place among the levels and `X` of each chosen multiplet's top member."""
        levels, labels = labelled(self.numbers, levels)
        for slot in zip(*np.nonzero(chosen), strict=True):
            values = dict(zip(self.numbers.names, labels.charges[slot].tolist(), strict=True))
            spin = float(labels.spin[slot]) if self.numbers.spin else 0.0
            if not self.numbers.spin or abs(values.pop("Sz") - spin) < SAME:
                orders = dict(zip(self.numbers.names, self.numbers.orders, strict=True))
                charges = tuple(v for name, v in values.items() if not orders[name])
                turns = [v / orders[name] for name, v in values.items() if orders[name]]
                label = Label(charges, tuple(np.exp(2j * np.pi * t) for t in turns), spin)
                yield label, (int(slot[0]), int(slot[1])), levels.X[slot]

    def charges(self, label: Label, generator: str) -> list[float]:
        """The extreme values that a generator has in a multiplet; none if it is not conserved."""
        numbers = self.numbers
        if numbers.spin and generator in SPIN:
            return [label.spin, -label.spin]
        additive = [
            name for name, order in zip(numbers.names, numbers.orders, strict=True) if not order
        ]
        names = [name for name in additive if not (numbers.spin and name == "Sz")]
        return [label.charges[names.index(generator)]] if generator in names else []

    def multiplet(self, top: Array, label: Label) -> Array:
        """The site tensors `[member, …]` that lowering makes of `top`, in either gauge."""
        members = [top]
        for k in range(label.flavours - 1):
            members.append(self._stepped(members[-1], -1) / ladder_norm(label.spin, k))
        return np.array(members)

    def components(self, top: Array, tensors: Array, label: Label) -> Array:
        """`⟨member of top[state]|tensors[k]⟩` as `[state, member, k]`, without those members."""
        overlaps = [np.tensordot(top.conj(), tensors, ([1, 2, 3],) * 2)]
        for k in range(label.flavours - 1):
            tensors = self._stepped(tensors, 1) / ladder_norm(label.spin, k)
            overlaps.append(np.tensordot(top.conj(), tensors, ([1, 2, 3],) * 2))
        return np.stack(overlaps, axis=1)

    def states(self, label: Label) -> Array:
        """An orthonormal basis of the top members with this label, as site tensors."""
        numbers, space = self.numbers, self.numbers.space
        charges, phases = iter(label.charges), iter(label.phases)
        wanted = [
            round(np.angle(next(phases)) * order / (2 * np.pi)) % order
            if order
            else round(2 * (label.spin if numbers.spin and name == "Sz" else next(charges)))
            for name, order in zip(numbers.names, numbers.orders, strict=True)
        ]
        if not numbers.spin:
            return space.tensor(numbers.sectors.basis(tuple(wanted)))
        x, y, _ = numbers.spin
        raising = _ladder(x.left, y.left, 1), _ladder(x.right, y.right, 1)
        return space.tensor(numbers.sectors.basis(tuple(wanted), raising))

    def impurities(self, B: Array) -> Array:
        """About the share of each unit site tensor that is not of the first one's label."""
        numbers, rows = self.numbers, B.reshape(len(B), -1)
        strays = [self._stepped(B, 1).reshape(rows.shape)] if numbers.spin else []
        for name, action in zip(numbers.names, numbers.actions, strict=True):
            left, right = action.left_bond, action.right_bond
            if action.additive:
                turned = on_physical(self.on_site.generators[name], B)
                turned = turned + times_left(left, B) + times_right(B, right)
            else:
                turned = on_physical(self.on_site.unitaries[name], B)
                turned = times_left(left, times_right(turned, right))
            turned = turned.reshape(rows.shape)
            strays.append(turned - np.vdot(rows[0], turned[0]) * rows)
        return sum((np.sum(abs(x) ** 2, axis=1) for x in strays), np.zeros(len(B)))

    def _stepped(self, B: Array, sign: int) -> Array:
        """`S⁺` or `S⁻` of the whole chain, on the state that the site tensor stands for."""
        ladder = partial(_ladder, sign=sign)
        x, y, _ = self.numbers.spin
        return (
            times_left(ladder(x.left_bond, y.left_bond), B)
            + on_physical(ladder(self.on_site.generators["Sx"], self.on_site.generators["Sy"]), B)
            + times_right(B, ladder(x.right_bond, y.right_bond))
        )


def _ladder(x: Array, y: Array, sign: int) -> Array:
    return np.ascontiguousarray(np.real_if_close(x + sign * 1j * y, tol=1e-9))


def shared(symmetries: list[Symmetry], samples: list[tuple[Levels, Array]]) -> list[Symmetry]:
    """The most that all the spaces have in common, and that labels each one's chosen levels."""
    names = set.intersection(*(set(symmetry.numbers.names) for symmetry in symmetries))
    choices = [(names, False)]
    if all(symmetry.numbers.spin for symmetry in symmetries):
        choices.insert(0, (names & symmetries[0].commuting_with_spin(), True))
    for choice in choices:
        kept = [symmetry.keeping(*choice) for symmetry in symmetries]
        if all(s.is_sharp(*sample) for s, sample in zip(kept, samples, strict=True)):
            return kept
    return [symmetry.keeping((), False) for symmetry in symmetries]
