"""The contractions of symmetric tensors along a chain. With rows before the semicolon:

    A(left, s; right)   W(a, out; in, b)   GL(bra; a, ket)   GR(b, ket; bra)

and bare matrices are `x(bra; ket)` on the left and `x(ket; bra)` on the right. A `bra` is passed
like a ket, and its bonds may differ from the ket's. Open charge legs `q` ride along: they come
first among the columns of a ket or a left environment, and first among a right one's rows.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce

import numpy as np

from tangentflow.tensors.layout import Layout
from tangentflow.tensors.plans import neutral_plan
from tangentflow.tensors.tensor import Tensor

TensorMap = Callable[[Tensor], Tensor]


def wide(A: Tensor) -> Tensor:
    """`(left; s, q, right)`."""
    return A.regroup((0,), _span(1, len(A.legs)))


def tall(A: Tensor) -> Tensor:
    """`(left, s; q, right)`."""
    return A.regroup((0, 1), _span(2, len(A.legs)))


def mirrored(A: Tensor) -> Tensor:
    """The tensor of the chain read from right to left."""
    return A.regroup((2, 1), (0,))


def times_left(x: Tensor, A: Tensor) -> Tensor:
    """`x A`: a matrix on the left bond."""
    return tall(x @ wide(A))


def left_transfer(ket: Tensor, bra: Tensor) -> TensorMap:
    """Moves `x(bra; q, ket)` one site to the right."""
    opened, closing = wide(ket), bra.H

    def apply(x: Tensor) -> Tensor:
        n = len(x.legs) - 1
        joined = (x if n == 1 else x.regroup(_span(0, n), (n,))) @ opened
        return closing @ joined.regroup((0, n), _span(1, n) + _span(n + 1, len(joined.legs)))

    return apply


def right_transfer(ket: Tensor, bra: Tensor) -> TensorMap:
    """Moves `x(q, ket; bra)` one site to the left."""
    k = len(ket.legs) - 1
    opened, closing = ket if k == 2 else ket.regroup(_span(0, k), (k,)), wide(bra).H

    def apply(x: Tensor) -> Tensor:
        n = len(x.legs) - 2
        joined = opened @ (x.regroup((n,), (*_span(0, n), n + 1)) if n else x)
        return joined.regroup((*_span(k, k + n), *_span(2, k), 0), (1, k + n)) @ closing

    return apply


def composed(steps: Iterable[TensorMap]) -> TensorMap:
    """The maps applied one after the other."""
    kept = list(steps)
    return lambda x: reduce(lambda y, step: step(y), kept, x)


def cell_transfer(kets: Sequence[Tensor], bras: Sequence[Tensor]) -> TensorMap:
    """Moves `x(bra; q, ket)` one cell to the right."""
    return composed(left_transfer(*pair) for pair in zip(kets, bras, strict=True))


def open_left(GL: Tensor, W: Tensor, ket: Tensor) -> Tensor:
    """`GL`, `W` and `ket` joined, as `(bra, out; q, b, right)`.

    ┌── ket ── right
    GL── W ─── b
    bra  out
    """
    n = len(GL.legs) - 1
    joined = GL.regroup(_span(0, n), (n,)) @ wide(ket)
    last = len(joined.legs) - 1
    # The right bond stays the last leg throughout, so that regrouping copies whole rows.
    joined = joined.regroup((n - 1, n), (*_span(0, n - 1), *_span(n + 1, last + 1)))
    joined = W.regroup((1, 3), (0, 2)) @ joined
    return joined.regroup((2, 0), (*_span(3, last), 1, last))


def open_right(GR: Tensor, W: Tensor, ket: Tensor) -> Tensor:
    """`ket`, `W` and `GR` joined, as `(q, a, left; out, bra)`."""
    n, k = len(GR.legs) - 3, len(ket.legs) - 1
    joined = ket.regroup(_span(0, k), (k,)) @ GR.regroup((n + 1,), (*_span(0, n + 1), n + 2))
    last = k + n + 1
    joined = joined.regroup((1, k + n), (*_span(k, k + n), *_span(2, k), 0, last))
    return (W @ joined).regroup((*_span(2, last - 1), 0, last - 1), (1, last))


def mpo_transfer_left(GL: Tensor, W: Tensor, ket: Tensor, bra: Tensor) -> Tensor:
    """Move `GL` one site to the right."""
    return bra.H @ open_left(GL, W, ket)


def mpo_transfer_right(GR: Tensor, W: Tensor, ket: Tensor, bra: Tensor) -> Tensor:
    """Move `GR` one site to the left."""
    return open_right(GR, W, ket) @ wide(bra).H


def apply_site(GL: Tensor, W: Tensor, GR: Tensor, AC: Tensor) -> Tensor:
    """The effective operator of one site, for any environments without open legs."""
    return open_left(GL, W, AC) @ GR


def left_channel(GL: Tensor, vector: Tensor) -> Tensor:
    """The matrix `x(bra; ket)` that `GL` has along this vector of channels."""
    layout, places, _ = neutral_plan(GL.layout, 1)
    return Tensor(layout, vector.data @ GL.data[places])


def in_left_channel(x: Tensor, vector: Tensor) -> Tensor:
    """The environment that has `x` along this vector of channels, and nothing else."""
    return _embedded(Layout(x.rows, vector.rows + x.columns), 1, x, vector.conj())


def in_right_channel(x: Tensor, vector: Tensor) -> Tensor:
    return _embedded(Layout(vector.rows + x.rows, x.columns), 0, x, vector)


def _embedded(layout: Layout, leg: int, x: Tensor, vector: Tensor) -> Tensor:
    data = np.zeros(layout.size, np.result_type(x.data, vector.data))
    data[neutral_plan(layout, leg)[1]] = vector.data[:, None] * x.data
    return Tensor(layout, data)


def _span(start: int, stop: int) -> tuple[int, ...]:
    return tuple(range(start, stop))
