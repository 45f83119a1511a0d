"""Modes that are sharp although they lie above the edge of a continuum.

A symmetry that no label shows, such as a glide, may keep them from decaying. Such a mode is a pole
that stands out of the tangent space's spectrum, and whose energy hardly spreads: with `r` of W2, a
true level lies within `r`. A pole that only samples a continuum breaks up when it is given room.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from tangentflow.excitations.elements import apply_hamiltonian
from tangentflow.excitations.protocols import Ansatz
from tangentflow.solvers.decompositions import eigh
from tangentflow.solvers.krylov import norm
from tangentflow.solvers.types import Array
from tangentflow.spectral.lines import A, Lines
from tangentflow.spectral.measure import Measure

BRIGHT = 0.1
"""The share of an operator's weight from which a pole is looked at."""
DARK, ALONE = 1e-8, 1 / 3
"""Of the poles that are not dark, the adjacent ones may have this share of its weight, unless they
are further off than the couplings' size. Those of a continuum change slowly along it."""
HOPEFUL, SHARP = 0.1, 0.02
"""The spread, as a share of the couplings, up to which a pole gets room, and that of a line."""
KEEPS = 0.9
"""A line keeps this share of its weight in the wider space."""
ROUNDS, STEPS, ACCURACY = 3, 50, 1e-6


def sharp_modes(
    ansatz: A, X: Array, momenta: Array, spectra: Sequence[Measure], sizes: Array
) -> tuple[A, dict[int, list[tuple[float, float, Array]]]]:
    """The energy, spread and vector of each, by the index of its momentum, in the returned ansatz.

    `spectra` are those of `X[momentum, operator, …]`, a part of probes of weight `sizes`.
    """
    J, found = ansatz.background.coupling, dict[int, list[tuple[float, float, Array]]]()
    poles = [(n, *pole) for n, x in enumerate(spectra) for pole in _bright(x, sizes[n], J)]
    if not poles:
        return ansatz, found
    at, operators, energies, weights = map(np.array, zip(*poles, strict=True))
    probes = vectors = X[at, operators]
    for turn in range(ROUNDS + 1):
        energies, residuals, vectors = _nearest(ansatz, vectors, momenta[at], energies)
        lacking = ansatz.lacking(vectors, momenta[at], SHARP * J / 100)
        spreads = np.hypot(residuals, [norm(part) for part in lacking])
        kept = abs((vectors.conj() * probes).reshape(len(at), -1).sum(axis=1)) ** 2
        whole = kept > KEEPS * weights
        for n in np.flatnonzero(whole & (spreads < SHARP * J)):
            found.setdefault(at[n], []).append((energies[n], spreads[n], vectors[n]))
        going = np.flatnonzero(whole & (spreads >= SHARP * J) & (spreads < HOPEFUL * J))
        if not len(going) or turn == ROUNDS:
            break
        narrower, ansatz = ansatz, ansatz.grown([lacking[n] / spreads[n] for n in going.tolist()])
        at, energies, weights = (x[going] for x in (at, energies, weights))
        probes, vectors = (ansatz.embedded(x[going], narrower) for x in (probes, vectors))
        for modes in found.values():
            modes[:] = [(*mode[:2], ansatz.embedded(mode[2], narrower)) for mode in modes]
    return ansatz, found


def as_lines(
    ansatz: Ansatz, modes: Sequence[tuple[float, float, Array]], X: Array
) -> tuple[Lines, Array]:
    """The lines of one momentum, and the rest of the probes `X[operator, …]`."""
    states, kept = np.zeros((0, ansatz.space.size)), list[tuple[float, float]]()
    for energy, spread, vector in modes:  # Several operators may have found the same mode.
        new = vector.ravel()
        if norm(new := new - (states.conj() @ new) @ states) > 0.5:
            states, kept = np.vstack([states, new / norm(new)]), [*kept, (energy, spread)]
    (energies, spreads), flat = np.transpose(kept), X.reshape(len(X), -1)
    amplitudes, none = flat @ states.conj().T, np.zeros(len(kept), int)
    errors = abs(amplitudes) ** 2 * np.minimum(3 * spreads / ansatz.background.coupling, 1)
    lines = Lines(energies, spreads, none + np.nan, none == 0, none, amplitudes, errors)
    return lines, (flat - amplitudes @ states).reshape(X.shape)


def _bright(measure: Measure, sizes: Array, J: float) -> Iterator[tuple[int, float, float]]:
    """The operator, the energy and the weight of each pole that stands out."""
    for j, poles in enumerate(measure.poles):
        weights = measure.weights[j, j].real
        order = [n for n in np.argsort(poles) if weights[n] > DARK * sizes[j]]
        if sizes[j] > DARK * sizes.max() and order:
            # The recurrence may find a pole more than once.
            starts = np.flatnonzero(np.diff(poles[order], prepend=-np.inf) > SHARP * J / 10)
            energies, own = poles[order][starts], np.add.reduceat(weights[order], starts)
            near = np.diff(energies) < J
            adjacent = np.maximum(np.r_[0, near * own[:-1]], np.r_[near * own[1:], 0])
            for n in np.flatnonzero((own > BRIGHT * sizes[j]) & (adjacent < ALONE * own)):
                yield j, energies[n], own[n]


def _nearest(
    ansatz: Ansatz, X: Array, momenta: Array, targets: Array
) -> tuple[Array, Array, Array]:
    """From each `X[n]`, the heavy Ritz vector near `targets[n]`, with its energy and residual."""
    space = ansatz.space
    start, steps = X.reshape(len(X), -1), min(STEPS, space.size)
    V, images = np.zeros((2, len(X), steps, space.size), complex)
    new = start / np.linalg.norm(start, axis=1, keepdims=True)
    for step in range(steps):
        V[:, step] = new
        new = apply_hamiltonian(space, new.reshape(X.shape), momenta, ACCURACY).reshape(new.shape)
        images[:, step] = new
        for _ in range(2):
            new = new - (np.vecdot(V, new[:, None])[:, None] @ V)[:, 0]
        sizes = np.linalg.norm(new, axis=1, keepdims=True)
        new = new / np.where(sizes > 10 * ACCURACY * space.hamiltonian.unit, sizes, np.inf)
    values, mixing = eigh(V.conj() @ images.swapaxes(1, 2))
    apart = abs(values - targets[:, None]) / (SHARP * ansatz.background.coupling)
    best = (abs(mixing[:, 0]) ** 2 / (1 + apart)).argmax(axis=1)
    energies, c = values[np.arange(len(X)), best], mixing[np.arange(len(X)), None, :, best]
    vectors = (c @ V)[:, 0]
    residuals = np.linalg.norm((c @ images)[:, 0] - energies[:, None] * vectors, axis=1)
    return energies, residuals, vectors.reshape(X.shape)
