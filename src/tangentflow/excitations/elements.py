"""Matrix elements of the Hamiltonian and of local operators between tangent vectors."""

import numpy as np

from tangentflow.excitations.basis import parts, precision_for, whole
from tangentflow.excitations.effective import effective_hamiltonian
from tangentflow.excitations.protocols import Space
from tangentflow.excitations.tangent import TangentSpace
from tangentflow.models.operators import LocalOperator
from tangentflow.mps.cells import cell_count
from tangentflow.mps.observables import expectation
from tangentflow.mps.transfer_matrix import TransferMatrix
from tangentflow.solvers.geometric import GeometricSeries
from tangentflow.solvers.shifted import geometric_sums
from tangentflow.solvers.types import Array, LinearMap
from tangentflow.tensors.kernels import (
    dagger,
    mpo_transfer_left,
    overlap_right,
    transfer_right,
)

TOLERANCE = 1e-12
"""Of the geometric sums, relative to their sources."""


def apply_hamiltonian(
    space: Space, X: Array, momenta: Array | float, accuracy: float = 1e-13
) -> Array:
    """`H(p) X` above the ground state, for vectors `X[…]` and momenta that broadcast over `…`."""
    H, real = precision_for(space.hamiltonian, accuracy), space.is_real
    z = np.exp(-1j * np.broadcast_to(momenta, X.shape[: -len(space.shape)])).reshape(-1, 1)
    hops, left, right = H.pieces(parts(X.reshape(len(z), -1), real).astype(H.dtype))

    def summed(step: LinearMap, sources: Array, phases: Array) -> Array:
        phases = np.tile(phases, (len(sources) // len(phases), 1))
        sums = geometric_sums(step, sources, phases, accuracy)
        sums.report.require("the sum over the places of an excitation")
        weights = sums.weights(phases)[0] * phases ** (H.reach + 1)
        rows = parts(weights[None], real).swapaxes(0, 1).astype(sums.V.dtype)
        total = whole(whole((rows @ sums.V).swapaxes(0, 1), real)[0], real)
        return parts(total, real)

    far = H.from_sums(summed(H.left_step, left, z), summed(H.right_step, right, z.conj()))
    result = whole(far, real).astype(complex)
    for power, hop in zip(H.powers, hops, strict=True):
        result += z**power * whole(hop, real)
    return H.unit * result.reshape(X.shape)


def hamiltonian_element(space: TangentSpace, bra: Array, ket: Array, momentum: float) -> complex:
    """`⟨Φ_p(bra)|H − E₀|Φ_p(ket)⟩` for each tensor; it is zero between unlike momenta."""
    return complex(np.vdot(bra, effective_hamiltonian(space, ket[None], np.array([momentum]))))


def operator_element(
    space: TangentSpace,
    operator: LocalOperator,
    bra: Array,
    bra_momentum: float,
    ket: Array,
    ket_momentum: float,
) -> complex:
    """`⟨Φ_p′(bra)|O − ⟨O⟩|Φ_p(ket)⟩`, the form factor of an operator at its own place.

    Each state is an MPS of the tensors `[[AL, e^{ipn} B], [0, AR]]`, so the work lies in summing
    the places of the two `B` to the left and to the right of the operator.
    """
    if operator.string is not None or space.block > 1 or space.added:
        raise ValueError("form factors need an operator that is even in fermions, and a block of 1")
    means = [expectation(state, operator) for state in (space.left, space.right)]
    operator = operator.blocked(cell_count(space.left, operator.d))
    z, w = np.exp(1j * ket_momentum), np.exp(1j * bra_momentum)
    B, B_bra = space.tensor(ket), space.tensor(bra)
    acted = plain = _left_of(space, dagger(bra) @ ket, w / z)[None]
    for n, W in enumerate(operator.tensors):
        tensors = _excited(space, z**n * B), _excited(space, w**n * B_bra)
        plain = mpo_transfer_left(plain, np.eye(W.shape[-1])[None, None], *tensors)
        acted = mpo_transfer_left(acted, W, *tensors)
    length = len(operator.tensors)
    right = _right_of(space, z**length * B, z, w**length * B_bra, w)
    value = np.trace((acted[0] - means[0] * plain[0]) @ right)
    if abs(jump := means[1] - means[0]) > 1e-10:
        if abs(z - w) < 1e-12:
            raise ValueError(
                "the operator's mean jumps at the kink: it has a pole at equal momenta"
            )
        value += jump * np.vdot(bra, ket) * w / (z - w)
    return complex(value * (z / w) ** operator.start)


def _excited(space: TangentSpace, B: Array) -> Array:
    D = space.left.D
    A = np.zeros((D + space.right.D, space.left.d, D + space.right.D), complex)
    A[:D, :, :D], A[:D, :, D:], A[D:, :, D:] = space.left.AL, B, space.right.AR
    return A


def _summed(series: GeometricSeries, x: Array, z: complex) -> Array:
    total, report = series.sum(x.astype(complex), z, TOLERANCE * abs(x).max(), max_iterations=3000)
    report.require("a sum in a form factor")
    return total


def _left_of(space: TangentSpace, both: Array, ratio: complex) -> Array:
    """`[bra, ket]` before the operator. A lone `VL` there would face an `AL`, and gives zero."""
    D = space.left.D
    result = np.eye(D + space.right.D, dtype=complex)
    result[D:, D:] = ratio * _summed(space.right.transfer("R", "R").from_left, both, ratio)
    return result


def _right_of(space: TangentSpace, ket: Array, z: complex, bra: Array, w: complex) -> Array:
    """`[ket, bra]` after the operator, for tensors `B` that hold the phase of that place."""
    AL, AR, C = space.left.AL, space.right.AR, space.ground
    ket_waits = TransferMatrix(AL, AR, None, None if C is None else (dagger(C), C))
    bra_waits = TransferMatrix(AR, AL, None, None if C is None else (C, dagger(C)))
    ket_to_come = _summed(ket_waits.from_right, overlap_right(ket, AR), z)
    bra_to_come = _summed(bra_waits.from_right, overlap_right(AR, bra), 1 / w)
    source = overlap_right(ket, bra) + transfer_right(bra_to_come, ket, AL) / w
    source += z * transfer_right(ket_to_come, AL, bra)
    both = _summed(space.left.transfer().from_right, source, z / w)
    return np.block([[both, ket_to_come], [bra_to_come, np.eye(len(AR))]])
