"""The effective Hamiltonians of a site and of a bond, prepared for many products.

The environments are those of isometries, so `GL[START] = GR[END] = 1`.
"""

from functools import lru_cache
from typing import NamedTuple

from tangentflow.mps.periodic.kernels import TensorMap, tall, wide
from tangentflow.mps.periodic.mpo import END, START, channel, inner_channels
from tangentflow.tensors.factorisations import svd
from tangentflow.tensors.tensor import Tensor

ABSENT = 1e-13
"""A coupling between channels below this is a zero that the change of basis rounded."""
WORTH_SPLITTING = 0.7
"""Treating the passing terms apart costs copies, and must cut the products to this share."""


class Terms(NamedTuple):
    """A site's tensor by what its terms do there. Only `passing` ones need both environments.

    Those pass from the channels that `entering` picks to those that `leaving` picks.
    """

    ending: Tensor
    starting: Tensor
    entering: Tensor
    passing: Tensor
    leaving: Tensor


@lru_cache(maxsize=512)
def terms_of(W: Tensor) -> Terms:
    a, _, _, b = W.legs
    left, right = inner_channels(a), inner_channels(b)
    ending = (W.regroup((0, 1, 2), (3,)) @ channel(b, END)).regroup((0,), (1, 2))
    onwards = W.regroup((0, 1, 2), (3,)) @ right
    starting = (channel(a, START).H @ onwards.regroup((0,), (1, 2, 3))).regroup((0, 1), (2,))
    inner = left.H @ onwards.regroup((0,), (1, 2, 3))
    U = svd(inner, cut=ABSENT)[0]
    inner = (U.H @ inner).regroup((0, 1, 2), (3,))
    Vh = svd(inner, cut=ABSENT)[2]
    passing = (inner @ Vh.H).regroup((0, 1), (2, 3))
    return Terms(ending, starting @ right.H, left @ U, passing, Vh @ right.H)


def site_hamiltonian(GL: Tensor, W: Tensor, GR: Tensor) -> TensorMap:
    """Terms that end on the site or before make one matrix, and those that start on it another.

    ┌── AC ──┐
    GL── W ──GR
    └─   │  ─┘
    """
    terms, width = terms_of(W), W.rows[0].dim
    passing = terms.passing.rows[0].dim
    if W.rows[1].dim + passing > (WORTH_SPLITTING * width if passing else width):
        return _contraction(GL, W, GR)
    by_channel, from_channel = GL.regroup((0, 2), (1,)), GR.regroup((0,), (1, 2))
    before = (by_channel @ terms.ending).regroup((0, 2), (1, 3))
    site = Tensor.eye((W.rows[1],)).regroup((0, 1), ())
    starting = terms.starting + site @ channel(W.columns[1], START).H
    after = (starting @ from_channel).regroup((1, 2), (0, 3))

    def local(AC: Tensor) -> Tensor:
        return before @ AC + tall(wide(AC) @ after)

    if not terms.passing.data.size:
        return local
    left = (by_channel @ terms.entering).regroup((0,), (2, 1))
    over = _contraction(left, terms.passing, (terms.leaving @ from_channel).regroup((0, 1), (2,)))
    return lambda AC: local(AC) + over(AC)


def bond_hamiltonian(GL: Tensor, GR: Tensor) -> TensorMap:
    """`Σ_a GL[a] C GR[a]`."""
    left = GL.regroup((0, 1), (2,))
    return lambda C: (left @ C).regroup((0,), (1, 2)) @ GR


def _contraction(GL: Tensor, W: Tensor, GR: Tensor) -> TensorMap:
    left, middle = GL.regroup((0, 1), (2,)), W.regroup((1, 3), (0, 2))

    def apply(AC: Tensor) -> Tensor:
        joined = middle @ (left @ wide(AC)).regroup((1, 2), (0, 3))
        return joined.regroup((2, 0), (1, 3)) @ GR

    return apply
