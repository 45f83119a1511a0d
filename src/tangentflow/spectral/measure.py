"""The spectral measure of the whole tangent space, as poles and their weights.

The Lanczos recurrence from `O(q)|Ψ⟩` gives the Gauss quadrature of that measure. It keeps three
vectors and does not reorthogonalise: a pole that is found twice only shares its weight.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh_tridiagonal

from tangentflow.excitations.basis import Basis
from tangentflow.excitations.elements import apply_hamiltonian
from tangentflow.excitations.protocols import Space
from tangentflow.solvers.decompositions import eigh
from tangentflow.solvers.types import Array, Progress, silent
from tangentflow.spectral.broadening import broadened

DENSE_SIZE = 400
MOST_STEPS = 320
CHECK_EVERY = 20
ACCURACY = 1e-5
RESOLUTION = 0.005
"""The recurrence stops once the measure has settled at this share of the Hamiltonian's scale."""
SETTLED = 3e-3
BATCH = 2**17


@dataclass(frozen=True, eq=False)
class Measure:
    """`⟨X_i|δ(ω − H)|X_j⟩ = Σ_n weights[i, j, n] δ(ω − poles[j, n])`, padded with zero weights."""

    poles: Array
    weights: Array

    @classmethod
    def empty(cls, operators: int, length: int) -> "Measure":
        return cls(np.zeros((operators, length)), np.zeros((operators, operators, length), complex))


def measures(
    space: Space, X: Array, momenta: Array, progress: Progress = silent
) -> list[tuple[Measure, Measure]]:
    """For `X[momentum, operator, …]`: each measure, and a coarser one that tells its error."""
    X = X.reshape(*X.shape[:2], -1)
    if space.size <= DENSE_SIZE:
        identity = np.eye(space.size, dtype=space.hamiltonian.dtype)
        basis = Basis.of(space.hamiltonian, identity, momenta, 0)
        exact = [_exact(basis.matrices(p[None])[0], x) for p, x in zip(momenta, X, strict=True)]
        return [(measure, measure) for measure in exact]
    found, count = [], max(1, BATCH // X[0].size)
    for start in range(0, len(X), count):
        progress(start / len(X), "the tangent space's spectral function")
        found += _lanczos(space, X[start : start + count], momenta[start : start + count])
    return found


def _exact(H: Array, X: Array) -> Measure:
    energies, vectors = eigh(H)
    amplitudes = X @ vectors.conj()
    return Measure(np.tile(energies, (len(X), 1)), amplitudes.conj()[:, None] * amplitudes)


@dataclass(frozen=True, eq=False)
class _Recurrence:
    """`diagonal` and `below` as `[start, step]`, and `⟨X_i|v⟩` as `[start, step, i]`."""

    norms: Array
    diagonal: Array
    below: Array
    overlaps: Array

    def quadrature(self, row: int, steps: int) -> tuple[Array, Array]:
        """The poles, and the weights `[i, pole]`."""
        tridiagonal = self.diagonal[row, :steps], self.below[row, : steps - 1]
        poles, vectors = eigh_tridiagonal(*tridiagonal, lapack_driver="stev")
        weights = self.norms[row] * vectors[0] * (self.overlaps[row, :steps].T @ vectors)
        # The start's own overlaps hold the loss of orthogonality; its true weights do not.
        weights[row % len(weights)] = (self.norms[row] * vectors[0]) ** 2
        return poles, weights

    def has_settled(self, row: int, steps: int, width: float) -> bool:
        pair = [self.quadrature(row, n) for n in (steps, _coarser(steps))]
        omega = np.arange(pair[0][0][0], pair[0][0][-1] + width, width)
        fine, coarse = (broadened(p, w[row % len(w)].real, omega, width) for p, w in pair)
        return bool(abs(fine - coarse).max() <= SETTLED * fine.max())


def _coarser(steps: int) -> int:
    return max(1, steps - max(CHECK_EVERY // 2, steps // 6))


def _lanczos(space: Space, X: Array, momenta: Array) -> list[tuple[Measure, Measure]]:
    operators, scale = X.shape[1], space.preconditioner.scale
    v, owner = X.reshape(-1, space.size), np.repeat(np.arange(len(X)), operators)
    norms, shape = np.linalg.norm(v, axis=1), (len(v), MOST_STEPS)
    run = _Recurrence(
        norms, np.zeros(shape), np.zeros(shape), np.zeros((*shape, operators), complex)
    )
    rows, lengths = np.flatnonzero(norms > 1e-10), np.zeros(len(v), int)
    exhausted = np.zeros(len(v), bool)
    v = v[rows] / norms[rows, None]
    previous = np.zeros_like(v)
    for step in range(MOST_STEPS):
        if not len(rows):
            break
        run.overlaps[rows, step] = np.vecdot(X[owner[rows]], v[:, None])
        w = apply_hamiltonian(space, v.reshape(-1, *space.shape), momenta[owner[rows]], ACCURACY)
        w = w.reshape(v.shape) - previous
        run.diagonal[rows, step] = alpha = np.vecdot(v, w).real
        w -= alpha[:, None] * v
        run.below[rows, step] = beta = np.linalg.norm(w, axis=1)
        lengths[rows], going = step + 1, beta > 10 * ACCURACY * scale
        exhausted[rows] = ~going
        if step % CHECK_EVERY == CHECK_EVERY - 1:
            going &= [
                not run.has_settled(row, step + 1, RESOLUTION * scale) for row in rows.tolist()
            ]
        rows, beta = rows[going], beta[going, None]
        v, previous = w[going] / beta, beta * v[going]
    found = [tuple(Measure.empty(operators, MOST_STEPS) for _ in range(2)) for _ in X]
    for row in np.flatnonzero(lengths).tolist():
        fewer = lengths[row] if exhausted[row] else _coarser(lengths[row])
        for measure, steps in zip(found[owner[row]], (lengths[row], fewer), strict=True):
            poles, weights = run.quadrature(row, steps)
            measure.poles[row % operators, :steps] = poles
            measure.weights[:, row % operators, :steps] = weights
    return [(fine, coarse) for fine, coarse in found]
