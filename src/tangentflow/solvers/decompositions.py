"""Matrix factorisations with their gauge freedom fixed."""

from functools import cache, partial
from typing import Any

import numpy as np
import scipy.linalg

from tangentflow.solvers.krylov import norm
from tangentflow.solvers.types import Array

WELL_CONDITIONED = 30


def svd(matrix: Array) -> tuple[Array, Array, Array]:
    """The thin `U, s, Vh`."""
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        # The divide-and-conquer driver fails now and then on clustered singular values.
        return scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")


def eigh(matrix: Array) -> tuple[Array, Array]:
    """The ascending values and the vectors of a Hermitian matrix, or of a batch of them."""
    try:
        return np.linalg.eigh(matrix)
    except np.linalg.LinAlgError:
        # It fails in the same way on the many equal values that a symmetry makes.
        by_qr = partial(scipy.linalg.eigh, driver="ev")
        return np.vectorize(by_qr, signature="(n,n)->(n),(n,n)")(matrix)


def polar_isometry(matrix: Array) -> Array:
    """The isometry that is closest to `matrix`."""
    if min(matrix.shape) == 1 and (length := norm(matrix)) > 1e-100:
        return matrix / length
    U, _, Vh = svd(matrix)
    return U.dot(Vh)


def positive_qr(matrix: Array) -> tuple[Array, Array]:
    """The thin `Q, R` with no negative or complex entry on the diagonal of `R`."""
    Q, R = scipy.linalg.qr(matrix, mode="economic", check_finite=False)
    phases = np.sign(R.diagonal())
    phases[phases == 0] = 1
    return Q * phases, phases.conj()[:, None] * R


def graded_isometry(matrix: Array) -> Array:
    """The `Q` of `positive_qr`; faster if the columns, of any lengths, are far from parallel."""
    gram = matrix.conj().T.dot(matrix)
    lengths = np.sqrt(gram.diagonal().real)
    if lengths.min() > 1e-100:
        if len(gram) == 1:
            return matrix / lengths
        potrf, trtri, lange = _cholesky_routines(gram.dtype)
        R, failed = potrf(gram / (column := lengths[:, None]) / lengths)
        # Cholesky's factor loses digits as the square of its inverse.
        if not failed and lange("1", inverse := trtri(R)[0]) < WELL_CONDITIONED:
            return matrix.dot(inverse / column)
    return positive_qr(matrix)[0]


@cache
def _cholesky_routines(dtype: np.dtype) -> Any:
    return scipy.linalg.get_lapack_funcs(("potrf", "trtri", "lange"), dtype=dtype)


def complement(isometry: Array) -> Array:
    """Orthonormal columns that complete those of `isometry` to a basis."""
    Q, _ = scipy.linalg.qr(isometry, check_finite=False)
    return np.ascontiguousarray(Q[:, isometry.shape[1] :])


def random_array(rng: np.random.Generator, shape: tuple[int, ...], real: bool = True) -> Array:
    """Independent normal entries."""
    values = rng.standard_normal(shape)
    return values if real else values + 1j * rng.standard_normal(shape)
