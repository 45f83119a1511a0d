"""What one particle, and the whole tangent space, add to the spectral functions of some probes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from tangentflow.excitations.aim import Aim
from tangentflow.excitations.particles import within
from tangentflow.models.operators import SiteProbe
from tangentflow.solvers.types import Array, Progress, silent
from tangentflow.spectral.lines import A, Lines, ProbedSector, Probing, are_lines, levels, lines_at
from tangentflow.spectral.measure import Measure, measures
from tangentflow.spectral.sharp import as_lines, sharp_modes


@dataclass(frozen=True, eq=False)
class Weights(Lines):
    """The lines at one momentum, and `static[i, j]` = `⟨O_i(q)† O_j(q)⟩`.

    `rest` is the measure of the tangent space without them, and `coarse` a less converged one.
    """

    rest: Measure
    coarse: Measure
    static: Array
    converged: bool


def weights(
    probing: Probing,
    momenta: Sequence[float] | Array,
    aim: Aim,
    progress: Progress = silent,
    rest: bool = True,
) -> list[Weights]:
    """At each of `momenta`, in radians per model cell.

    Without the `rest`, which takes most of the time, there are no embedded lines either.
    """
    q, count = np.asarray(momenta, float), len(probing.sectors)
    found = [[_nothing(len(probing.probes))] for _ in q]
    for n, sector in enumerate(probing.sectors):
        K, step = probing.period * q + sector.twist, within(progress, n / count, (n + 1) / count)
        for pieces, own in zip(found, _in_sector(sector, q, K, aim, rest, step), strict=True):
            pieces += _members(own, len(probing.probes))
    return [*map(_joined, found, _static(probing, q))]


def probe_size(probe: SiteProbe) -> float:
    """Its `s(q)` on uncorrelated hot sites, against which a structure factor counts as zero."""
    total = 0.0
    for part in probe.parts:
        x = np.ones((1, 1))
        for W in part.tensors:
            x = np.einsum("ab,acst,bdst->cd", x, W.conj(), W, optimize=True) / W.shape[-1]
        total += x[0, 0].real
    return total


def _static(probing: Probing, momenta: Array) -> Array:
    """The connected `⟨O_i(q)† O_j(q)⟩` as `[q, i, j]`, the cross terms by polarisation."""
    probes = probing.probes
    result = np.zeros((len(momenta), len(probes), len(probes)), complex)
    for i, probe in enumerate(probes):
        result[:, i, i] = np.maximum(probing.static(probe, momenta), 0)
    for (i, first), (j, second) in combinations(enumerate(probes), 2):
        for phase in (1, 1j):
            turned = (
                replace(x, tensors=(phase * x.tensors[0], *x.tensors[1:])) for x in second.parts
            )
            probe = SiteProbe((*first.parts, *turned), first.positions + second.positions)
            both = probing.static(probe, momenta)
            result[:, i, j] += (both - result[:, i, i] - result[:, j, j]) / (2 * phase)
        result[:, j, i] = result[:, i, j].conj()
    return result


def _in_sector(
    sector: ProbedSector[A], q: Array, K: Array, aim: Aim, with_rest: bool, progress: Progress
) -> list[Weights]:
    """Here each probe's part along each member of the multiplets counts as an operator."""
    narrow, wide = levels(sector, K, aim, within(progress, 0, 0.4))
    kept, X = are_lines(wide) & sector.reaches(wide.found), sector.projected(wide.ansatz, q, K)
    split = [lines_at(n, narrow, sector.ansatz, wide, kept[n], x) for n, x in enumerate(X)]
    lines, rests = [line for line, _ in split], [rest for _, rest in split]
    spectra = [(Measure.empty(X.shape[1], 0),) * 2] * len(K)
    if with_rest:
        sizes = np.linalg.norm(X.reshape(*X.shape[:2], -1), axis=-1) ** 2
        ansatz = sector.affordable(wide.ansatz)
        rest = _fitted(ansatz, wide.ansatz, np.array(rests))
        spectra = measures(ansatz.space, rest, K, within(progress, 0.4, 1))
        wider, sharp = sharp_modes(ansatz, rest, K, [fine for fine, _ in spectra], sizes)
        for n, modes in sharp.items():
            embedded, left = as_lines(wider, modes, wider.embedded(rest[n], ansatz))
            lines[n] = Lines.joined([lines[n], embedded])
            spectra[n] = measures(ansatz.space, _fitted(ansatz, wider, left[None]), K[n, None])[0]
    converged = wide.found.levels.converged
    return [
        Weights(**vars(line), rest=fine, coarse=coarse, static=np.zeros(0), converged=bool(flag))
        for line, (fine, coarse), flag in zip(lines, spectra, converged, strict=True)
    ]


def _members(found: Weights, probes: int) -> Iterator[Weights]:
    for start in range(0, len(found.amplitudes), probes):
        own = slice(start, start + probes)
        rest, coarse = (
            Measure(x.poles[own], x.weights[own, own]) for x in (found.rest, found.coarse)
        )
        amplitudes, errors = found.amplitudes[own], found.weight_errors[own]
        yield replace(found, amplitudes=amplitudes, weight_errors=errors, rest=rest, coarse=coarse)


def _fitted(ansatz: A, wider: A, X: Array) -> Array:
    """The part of `X[momentum, operator]` in `ansatz`, at full length to keep the sum rule."""
    part = X[:, :, wider.embedded(np.ones((1, *ansatz.space.shape)), ansatz)[0] != 0]
    full, kept = (np.linalg.norm(x.reshape(*X.shape[:2], -1), axis=-1) for x in (X, part))
    part = part * np.divide(full, kept, np.zeros_like(full), where=kept > 0)[..., None]
    return part.reshape(*X.shape[:2], *ansatz.space.shape)


def _nothing(operators: int) -> Weights:
    """What a probe that reaches no excitation has."""
    none, flags, empty = np.zeros(0), np.zeros(0, bool), Measure.empty(operators, 0)
    amplitudes, limits = np.zeros((operators, 0), complex), np.zeros(0, int)
    return Weights(
        none, none, none, flags, limits, amplitudes, amplitudes.real, empty, empty, none, True
    )


def _joined(pieces: Sequence[Weights], static: Array) -> Weights:
    def joined(parts: list[Measure]) -> Measure:
        poles = np.concatenate([part.poles for part in parts], axis=-1)
        return Measure(poles, np.concatenate([part.weights for part in parts], axis=-1))

    return Weights(
        **vars(Lines.joined(pieces)),
        rest=joined([piece.rest for piece in pieces]),
        coarse=joined([piece.coarse for piece in pieces]),
        static=static,
        converged=all(piece.converged for piece in pieces),
    )
