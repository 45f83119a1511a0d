"""Every contraction that costs O(D³), as a few large matrix products.

The index order throughout the package is

    A[left, physical, right]    W[a, b, out, in]    GL[a, bra, ket]    GR[a, ket, bra]

and a bare left or right matrix is `x[bra, ket]` or `x[ket, bra]`. A `bra` is passed like a ket and
conjugated here. Every argument but `W` and `operator` may have leading batch axes, which broadcast,
and the bond dimensions of ket and bra may differ. `W` is any dense tensor, triangular or not.
"""

import numpy as np

from tangentflow.solvers.types import Array

WIDE = 32
"""From this inner dimension on, two real products pay for parting a complex factor."""


def product(a: Array, b: Array) -> Array:
    """`a @ b`, with a batch folded into one product and a real factor kept real."""
    if a.dtype is b.dtype and a.ndim == b.ndim == 2:
        return a.dot(b)  # It has half the overhead of `@`.
    if a.dtype == np.float64 and b.dtype == np.complex128:
        return product(a, np.ascontiguousarray(b).view(np.float64)).view(np.complex128)
    if a.dtype == np.complex128 and b.dtype == np.float64 and b.ndim == 2 and len(b) >= WIDE:
        real, imaginary = product(np.stack([a.real, a.imag]), b)
        return real + 1j * imaginary
    if a.ndim > 2 and b.ndim == 2:
        return (a.reshape(-1, a.shape[-1]) @ b).reshape(*a.shape[:-1], b.shape[-1])
    return a @ b


def dagger(x: Array) -> Array:
    return x.conj().swapaxes(-1, -2)


def tall(A: Array) -> Array:
    """The matrix `[(left, physical), right]`."""
    shape = A.shape
    return A.reshape((*shape[:-3], shape[-3] * shape[-2], shape[-1]))


def wide(A: Array) -> Array:
    """The matrix `[left, (physical, right)]`."""
    shape = A.shape
    return A.reshape((*shape[:-2], shape[-2] * shape[-1]))


def mirrored(A: Array) -> Array:
    """The tensor of the chain read from right to left."""
    return np.ascontiguousarray(A.swapaxes(-1, -3))


def times_left(x: Array, A: Array) -> Array:
    """`x A`: a matrix on the left bond."""
    result = product(x, wide(A))
    return result.reshape(*result.shape[:-1], *A.shape[-2:])


def times_right(A: Array, x: Array) -> Array:
    """`A x`: a matrix on the right bond."""
    result = product(tall(A), x)
    return result.reshape(*result.shape[:-2], *A.shape[-3:-1], x.shape[-1])


def on_physical(operator: Array, A: Array) -> Array:
    """A matrix `[out, in]` on the physical index."""
    return product(operator, A)


def overlap_left(ket: Array, bra: Array) -> Array:
    """`x[bra, ket]` from joining the left and physical indices."""
    return product(dagger(tall(bra)), tall(ket))


def overlap_right(ket: Array, bra: Array) -> Array:
    """`x[ket, bra]` from joining the physical and right indices."""
    return product(wide(ket), dagger(wide(bra)))


def transfer_left(x: Array, ket: Array, bra: Array, operator: Array | None = None) -> Array:
    """Move `x[bra, ket]` one site to the right, past `operator` if there is one."""
    moved = times_left(x, ket)
    return overlap_left(moved if operator is None else on_physical(operator, moved), bra)


def transfer_right(x: Array, ket: Array, bra: Array, operator: Array | None = None) -> Array:
    """Move `x[ket, bra]` one site to the left, past `operator` if there is one."""
    moved = times_right(ket, x)
    return overlap_right(moved if operator is None else on_physical(operator, moved), bra)


def open_left(GL: Array, W: Array, ket: Array) -> Array:
    """`GL`, `W` and `ket` joined, as `[bra, out, b, ket]`.

    ┌── ket ── 3
    GL── W ─── 2
    └ 0  1
    """
    a, b, out, d = W.shape
    rows, columns = GL.shape[-2], ket.shape[-1]
    joined = product(tall(GL.swapaxes(-3, -2)), wide(ket))
    batch = joined.shape[:-2]
    mixer = W.transpose(2, 1, 0, 3).reshape(out * b, a * d)
    joined = product(mixer, joined.reshape(*batch, rows, a * d, columns))
    return joined.reshape(*batch, rows, out, b, columns)


def open_right(GR: Array, W: Array, ket: Array) -> Array:
    """`ket`, `W` and `GR` joined, as `[ket, a, out, bra]`."""
    a, b, out, d = W.shape
    rows, columns = ket.shape[-3], GR.shape[-1]
    joined = product(tall(ket), wide(GR.swapaxes(-3, -2)))
    batch = joined.shape[:-2]
    mixer = W.transpose(0, 2, 3, 1).reshape(a * out, d * b)
    joined = product(mixer, joined.reshape(*batch, rows, d * b, columns))
    return joined.reshape(*batch, rows, a, out, columns)


def close_with_bra(opened: Array, bra: Array) -> Array:
    """The left environment `[b, bra, ket]` that `bra` makes of the result of `open_left`."""
    closed = overlap_left(wide(opened), bra)
    return closed.reshape(*closed.shape[:-1], *opened.shape[-2:]).swapaxes(-3, -2)


def close_with_environment(opened: Array, GR: Array) -> Array:
    """The site tensor that `GR` makes of the result of `open_left`."""
    return times_right(wide(opened), tall(GR))


def mpo_transfer_left(GL: Array, W: Array, ket: Array, bra: Array) -> Array:
    """Move `GL` one site to the right."""
    return close_with_bra(open_left(GL, W, ket), bra)


def mpo_transfer_right(GR: Array, W: Array, ket: Array, bra: Array) -> Array:
    """Move `GR` one site to the left."""
    opened = open_right(GR, W, ket)
    closed = product(tall(wide(opened)), dagger(wide(bra)))
    return closed.reshape(*closed.shape[:-2], *opened.shape[-4:-2], -1).swapaxes(-3, -2)


def apply_site(GL: Array, W: Array, GR: Array, AC: Array) -> Array:
    """The effective operator of one site, on `AC`."""
    return close_with_environment(open_left(GL, W, AC), GR)


def apply_bond(GL: Array, GR: Array, C: Array) -> Array:
    """The effective operator of one bond, on `C`: `Σ_a GL[a] C GR[a]`."""
    return product(wide(times_right(GL.swapaxes(-3, -2), C)), tall(GR))
