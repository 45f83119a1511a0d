"""The transfer operator's spectrum: correlation length, pitch and fidelity."""

import math

import numpy as np

from tangentflow.mps.state import UniformMPS
from tangentflow.mps.transfer_matrix import MAX_PRODUCTS, SMALL_VALUE, TransferMatrix
from tangentflow.solvers.arnoldi import dominant_eigenpair
from tangentflow.solvers.precision import ROUGH_GAIN, single
from tangentflow.solvers.types import Array, LinearMap
from tangentflow.tensors.kernels import dagger, times_left, times_right

NILPOTENT = 1e-12
"""An eigenvalue that is zero but for rounding."""
LEAST_WEIGHT = 1e-8
"""Smaller Schmidt values are not trusted to balance the transfer matrix."""


def decaying_transfer(state: UniformMPS, rough: bool = False) -> LinearMap:
    """The transfer operator of `AL` on `x[bra, ket]`, less its fixed point.

    The `rough` one is good to five digits or so, and works in single precision where that pays.
    """
    return _decaying(state.transfer(), rough)


def _decaying(transfer: TransferMatrix, rough: bool) -> LinearMap:
    if rough and (twin := transfer.from_left.in_single_precision()):
        return lambda x: twin.decaying(single(x)).astype(x.dtype)
    return transfer.from_left.decaying


def _balanced(state: UniformMPS) -> TransferMatrix:
    """The transfer matrix of `C^(-1/2) AL C^(1/2)`, whose two fixed points are alike.

    In this gauge it stretches no vector. In that of `AL` it is so far from normal that a small
    residual says little about an eigenvalue.
    """
    U, values, _ = state.schmidt_decomposition
    weights = np.maximum(values, LEAST_WEIGHT)
    A = times_right(times_left(dagger(U / weights**0.5), state.AL), U * weights**0.5)
    return TransferMatrix(A, A, fixed_points=(np.diag(weights), np.diag(values**2 / weights)))


def transfer_spectrum(state: UniformMPS, count: int = 8, tolerance: float = 1e-10) -> Array:
    """The leading eigenvalues by falling modulus, from 1 on.

    For `D > 10` a degenerate eigenvalue may be listed fewer times than it occurs.
    """
    count = min(count, state.D**2) - 1
    return np.append(1 + 0j, _balanced(state).spectrum(count, tolerance) if count > 0 else [])


def slowest_mode(state: UniformMPS, tolerance: float = 1e-9) -> complex:
    """The second eigenvalue, which is 0 for a product state."""
    if state.D == 1:
        return 0j
    transfer = _balanced(state)
    apply, guess = _decaying(transfer, tolerance > ROUGH_GAIN), transfer.random_vector()
    value, _, report = dominant_eigenpair(
        apply, guess, tolerance, MAX_PRODUCTS, restart=40, cold=True, floor=SMALL_VALUE
    )
    report.require("the transfer matrix's second eigenvalue")
    return complex(value) if abs(value) > NILPOTENT else 0j


def decay_length(eigenvalue: complex) -> float:
    """Over how many tensors a mode of the transfer operator falls by `1/e`."""
    if abs(eigenvalue) >= 1 - 1e-13:
        return math.inf
    return -1 / math.log(abs(eigenvalue)) if abs(eigenvalue) > NILPOTENT else 0.0


def correlation_length(state: UniformMPS) -> float:
    """The longest decay length of any correlation, counted in the state's tensors."""
    return decay_length(slowest_mode(state))


def pitch(state: UniformMPS) -> float:
    """The wave number, from 0 to π for each tensor, of the correlations that decay slowest."""
    return abs(float(np.angle(slowest_mode(state))))


def mixed_fixed_point(
    ket: Array, bra: Array, guess: Array | None = None, tolerance: float = 1e-13
) -> tuple[complex, Array]:
    """The dominant eigenvalue and left eigenvector `[bra, ket]` of a mixed transfer operator."""
    value, x, report = TransferMatrix(ket, bra).dominant(guess, tolerance)
    report.require("the fixed point between two states")
    return value, x


def fidelity(first: UniformMPS, second: UniformMPS, tolerance: float = 1e-13) -> float:
    """`|⟨first|second⟩|^(1/N)` for `N → ∞` tensors: 1 for the same state, whatever its gauge."""
    if first.d != second.d:
        raise ValueError(
            f"the physical dimensions differ, {first.d} and {second.d}: "
            "block the states to one cell first"
        )
    return min(1.0, abs(mixed_fixed_point(second.AL, first.AL, tolerance=tolerance)[0]))
