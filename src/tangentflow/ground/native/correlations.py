"""Correlations of any local operators on a symmetric state, one irreducible part at a time.

┌ AL ┬ AL ─ C ┬ AR ┐
│    L ─ q ── R    │     each half is a tensor `(bra; q, ket)` on the bond between them
└ AL ┴ AL ─ C ┴ AR ┘
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tangentflow.models.operators import SiteOperator, SiteProbe
from tangentflow.mps.observables import stacked
from tangentflow.mps.periodic.conversion import without_symmetry
from tangentflow.mps.periodic.kernels import left_transfer, mirrored
from tangentflow.mps.periodic.operators import acted_on, expectation, irreducible_parts, opened
from tangentflow.mps.periodic.state import PeriodicMPS
from tangentflow.mps.periodic.transfer import cell_transfer, decaying_series
from tangentflow.solvers.geometric import GeometricSeries
from tangentflow.solvers.types import Array
from tangentflow.tensors.dense import from_dense
from tangentflow.tensors.groups import Charge
from tangentflow.tensors.tensor import Tensor

SUM_TOLERANCE = 1e-9
"""Of the sum over all distances, relative to the operator's size."""

Half = list[tuple[Charge, Array, Tensor]]
"""For each irreducible part its charge, the weights of its components, and its tensor."""


def by_cell(state: PeriodicMPS, operator: SiteOperator) -> Array:
    """`⟨O⟩` with the operator moved to each model cell of the state's cell in turn."""
    shifts = range(0, len(state), len(operator.parities))
    return np.array([expectation(state, _moved(operator, shift)) for shift in shifts])


def correlation(
    state: PeriodicMPS,
    left: SiteOperator,
    right: SiteOperator,
    distance: int,
    string: SiteOperator | None = None,
) -> Array:
    """As `mps.observables.correlation`. The string must be a product of one matrix a site."""
    size, values = len(left.parities), np.zeros(distance + 1, complex)
    if left.odd != right.odd:
        return values
    between = None if string is None else [W[0, 0] for W in string.padded()]
    if between is not None:
        left, right = (
            _over(x, x.start // size * size, -(-_stop(x) // size) * size) for x in (left, right)
        )
    pairs, shifts = _Pairs.of(state, left, between), np.arange(distance + 1)
    firsts, seconds = by_cell(state, left), by_cell(state, right)
    for n, first in enumerate(firsts):
        others = [_moved(right, (n + shift) * size) for shift in range(distance + 1)]
        values += pairs.products(_moved(left, n * size), others)
        values -= (string is None) * first * seconds[(n + shifts) % len(seconds)]
    return values / len(firsts)


def structure_factor(state: PeriodicMPS, probe: SiteProbe, momenta: Array) -> Array:
    """As `mps.structure_factor.structure_factor`."""
    q, n, size = np.asarray(momenta, float), len(state), len(probe.parts[0].parities)
    total = np.zeros(len(q))
    for odd in {part.odd for part in probe.parts}:  # Parts of unlike parity are uncorrelated.
        places = {
            _moved(part, shift - part.start // size * size): x + shift // size - part.start // size
            for part, x in zip(probe.parts, probe.positions, strict=True)
            for shift in range(0, n, size)
            if part.odd == odd
        }
        total += _ordered_sums(state, list(places), np.array(list(places.values())), q)
    return total * size / n


def _ordered_sums(state: PeriodicMPS, parts: list[SiteOperator], places: Array, q: Array) -> Array:
    """The sum for parts that start within the state's cell. A pair stands for its reverse too."""
    n, cell = len(state), len(state) // len(parts[0].parities)
    pairs, spanned = _Pairs.of(state, parts[0]), -(-max(map(_stop, parts)) // n)
    means = np.tile([expectation(state, part) for part in parts], spanned)
    near = [_moved(part, k * n) for k in range(spanned) for part in parts]
    starts, waves = np.array([part.start for part in near]), np.exp(1j * np.outer(q, places))
    phases = np.exp(1j * q * cell)
    near_waves = np.hstack([waves * phases[:, None] ** k for k in range(spanned)])
    closings, total = [pairs.right_half(_over(part, 0, _stop(part))) for part in parts], 0 * phases
    for j, part in enumerate(parts):
        later = np.flatnonzero(starts >= part.start)
        later = later[np.argsort(starts[later], kind="stable")]
        values = pairs.products(part.adjoint(), [near[k] for k in later])
        values = (values - means[j].conj() * means[later]) * np.where(
            starts[later] > part.start, 2, 1
        )
        opening = pairs.left_half(part.adjoint(), spanned * n)
        far = 2 * phases**spanned * np.sum(pairs.summed(opening, closings, phases) * waves, axis=1)
        total += waves[:, j].conj() * (near_waves[:, later] @ values + far)
    return total.real


@dataclass(frozen=True, eq=False)
class _Pairs:
    """`kets` are the state's tensors with all that acts between two operators.

    That is the fermions' string, and the matrices of `string` on the sites of a model cell.
    """

    state: PeriodicMPS
    kets: Sequence[Tensor]
    string: list[Array] | None
    _closings: dict[tuple[int, int], Half] = field(default_factory=dict)

    @classmethod
    def of(
        cls, state: PeriodicMPS, like: SiteOperator, string: list[Array] | None = None
    ) -> "_Pairs":
        if string is None and not like.odd:
            return cls(state, state.AL, None)
        matrices = like.parities if like.odd else [np.eye(len(x)) for x in like.parities]
        matrices = matrices if string is None else list(map(np.matmul, string, matrices))
        for k, leg in enumerate(state.sites.legs):
            matrix = state.sites.rotated(k, matrices[k % len(matrices)])
            kept = from_dense(matrix, (leg,), (leg,))
            if not np.isclose(kept.norm(), np.linalg.norm(matrix), rtol=1e-12):
                return cls.of(without_symmetry(state), like, string)
        return cls(state, acted_on(state.AL, state.sites, matrices), string)

    def products(self, left: SiteOperator, rights: list[SiteOperator]) -> Array:
        """`⟨left · right⟩` for operators that start ever further to the right."""
        values, half, position = [], self.left_half(left, _stop(left)), _stop(left)
        for right in rights:
            if right.start < _stop(left):
                values.append(expectation(self.state, self._product(left, right)))
                continue
            half, position = self._advanced(half, position, right.start), right.start
            key = id(right.tensors), right.start % len(self.state)
            if key not in self._closings:
                self._closings[key] = self.right_half(right)
            meetings = [np.vdot(_covector(x, self._closings[key]), x[2].vector) for x in half]
            values.append(complex(np.sum(meetings)))
        return np.array(values, complex)

    def left_half(self, operator: SiteOperator, stop: int) -> Half:
        """On bond `stop`, with the string of an odd partner on the operator's own sites."""
        size, tensors = len(operator.parities), operator.tensors
        if operator.odd:
            sites = enumerate(tensors, operator.start)
            tensors = tuple(W @ operator.parities[k % size] for k, W in sites)
        parts = irreducible_parts(replace(operator, tensors=tensors), self.state.sites)
        half = [(part.charge, part.weights, opened(self.state, part)) for part in parts]
        return self._advanced(half, _stop(operator), stop)

    def right_half(self, operator: SiteOperator) -> Half:
        """That of the adjoint, on the bond before it: the left half of the mirrored chain."""
        tensors = tuple(W.swapaxes(0, 1) for W in operator.adjoint().tensors[::-1])
        back = replace(operator, tensors=tensors, start=-_stop(operator))
        C, half = self.state.C[operator.start % len(self.state)], []
        for part in irreducible_parts(back, self._mirror.sites):
            y = C @ opened(self._mirror, part).regroup((2,), (1, 0))
            y = (y.regroup((0, 1), (2,)) @ C.H).regroup((0,), (1, 2))
            half.append((part.charge, part.weights, y))
        return half

    def summed(self, opening: Half, closings: list[Half], phases: Array) -> Array:
        """The connected sum over the state's cells between, as `[phase, closing]`."""
        total = np.zeros((len(phases), len(closings)), complex)
        for part in opening:
            x, series = part[2], decaying_series(self.state, part[2].columns[0])[1]
            if self.kets is not self.state.AL:
                series = GeometricSeries(x.on_vectors(cell_transfer(self.kets, self.state.AL)))
            covectors = np.array([_covector(part, half).conj() for half in closings])
            if x.norm() and covectors.any():
                sums, report = series.overlaps(
                    x.vector, covectors, phases, SUM_TOLERANCE * x.norm()
                )
                report.require("the sum of the correlations, which may not decay,")
                total += sums
        return total

    def _advanced(self, half: Half, start: int, stop: int) -> Half:
        for k in (site % len(self.state) for site in range(start, stop)):
            step = left_transfer(self.kets[k], self.state.AL[k])
            half = [(charge, weights, step(x)) for charge, weights, x in half]
        return half

    def _product(self, left: SiteOperator, right: SiteOperator) -> SiteOperator:
        start, stop = min(left.start, right.start), max(_stop(left), _stop(right))
        tensors = list(map(stacked, left.over(start, stop), right.over(start, stop)))
        for k in range(_stop(right), left.start):
            if self.string:
                tensors[k - start] = self.string[k % len(self.string)] @ tensors[k - start]
        return SiteOperator(tuple(tensors), start, left.parities)

    @cached_property
    def _mirror(self) -> PeriodicMPS:
        state, sites = self.state, self.state.sites
        AL = tuple(mirrored(A) for A in state.AR[::-1])
        C = tuple(x.regroup((1,), (0,)) for x in (state.C[0], *state.C[:0:-1]))
        return PeriodicMPS(
            AL, (), C, replace(sites, legs=sites.legs[::-1], bases=sites.bases[::-1])
        )


def _covector(part: tuple[Charge, Array, Tensor], closing: Half) -> Array:
    """By Wigner and Eckart, only like components of like charge meet, and all give the same."""
    charge, weights, x = part
    terms = (np.vdot(weights, w) / len(w) * y.vector for c, w, y in closing if c == charge)
    return sum(terms, np.zeros(x.data.size))


def _stop(operator: SiteOperator) -> int:
    return operator.start + len(operator.tensors)


def _moved(operator: SiteOperator, sites: int) -> SiteOperator:
    return replace(operator, start=operator.start + sites)


def _over(operator: SiteOperator, start: int, stop: int) -> SiteOperator:
    """The same operator with a tensor on each of these sites."""
    return replace(operator, tensors=operator.over(start, stop), start=start)
