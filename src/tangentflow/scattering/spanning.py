"""Matrix elements that only a term longer than nearest neighbours has.

Where the particles of the bra and the ket share neither their first site nor their last, the
gauge conditions leave only the terms of the Hamiltonian that reach over all of them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

import numpy as np

from tangentflow.scattering.sectors import Sector
from tangentflow.scattering.subspace import Subspace
from tangentflow.scattering.vacuum import Vacuum, pairing
from tangentflow.solvers.types import Array
from tangentflow.tensors.kernels import apply_site, mpo_transfer_left, mpo_transfer_right

LONGEST = 24
OPERATIONS = 3e11
NUMBERS = 5e7

Column = tuple[int, int]
"""What the bra and the ket have on one site: an index into `Contraction.bras` and `kets`."""


@dataclass(frozen=True, eq=False)
class Spanning:
    """The blocks of one sector. The ket is the pair on sites 0 and `n`."""

    pair_sites: Array
    """`[block, 3]`: `n` and the two sites of the bra, which starts to the right of the ket."""
    pairs: Array
    local_sites: Array
    """`[block, 2]`: `n` and the site of a local state in the bra."""
    locals: Array

    def among_pairs(self, total: float, span: int, subspace: Subspace) -> Array:
        """The matrix over `(distance, state)` at one total momentum."""
        n, first, second = self.pair_sites.T
        half = _summed(self.pairs, total * first, (second - first - 1) * span + n - 1, span**2)
        half = half.reshape(span, span, *half.shape[1:])
        matrix = subspace.between(half).swapaxes(1, 2).reshape(2 * [span * subspace.size])
        return matrix + matrix.conj().T

    def with_locals(self, total: float, span: int) -> Array:
        """`[distance, local, state]` at one total momentum."""
        n, site = self.local_sites.T
        return _summed(self.locals, total * site, n - 1, span)

    def restricted(self, states: Array, span: int) -> "Spanning":
        pairs = self.pair_sites.max(axis=1, initial=0) <= span
        locals_ = self.local_sites[:, 0] - np.minimum(self.local_sites[:, 1], 0) <= span
        return Spanning(
            self.pair_sites[pairs],
            self.pairs[pairs][:, states[:, None], states],
            self.local_sites[locals_],
            self.locals[locals_][..., states],
        )


def _summed(blocks: Array, angles: Array, places: Array, count: int) -> Array:
    """At each of `count` places, the sum of its blocks times `e^{−i angle}`."""
    sums = np.zeros((count, *blocks.shape[1:]), complex)
    for place in np.unique(places):
        own = places == place
        sums[place] = np.tensordot(np.exp(-1j * angles[own]), blocks[own], 1)
    return sums


class Contraction:
    """Any matrix element with a pair in the ket, by contracting site after site."""

    def __init__(self, left: Array, right: Array, outer: Vacuum, middle: Vacuum) -> None:
        self.outer = outer
        AL, AR, between = outer.state.AL, outer.state.AR, middle.state.AR
        right = middle.unpinned(right)
        # Batch axes: left bra, right bra, left ket, right ket.
        self.bras = [AL, left[:, None, None, None], between, right[:, None, None], AR]
        self.kets = [AL, left[:, None], between, right, AR]
        self.shape = (len(left), len(right)) * 2
        kept = max(16, int(NUMBERS / (2 * len(left) * len(right) * middle.GL.size)))
        self.from_left = lru_cache(maxsize=kept)(self._from_left)
        self.from_right = lru_cache(maxsize=kept)(self._from_right)

    def with_pair(self, n: int, first: int, second: int) -> Array:
        """`[left bra, right bra, left ket, right ket]`, for the bra on `first` and `second`."""
        sites = range(min(0, first), max(n, second) + 1)
        columns = tuple((_place(s, first, second), _place(s, 0, n)) for s in sites)
        cut = sorted((0, n, first, second))[1] - sites[0] + 1
        halves = self.from_left(columns[:cut]), self.from_right(columns[cut:])
        left, right = (G.reshape((1,) * (7 - G.ndim) + G.shape) for G in halves)
        return pairing(left, right).transpose(0, 4, 1, 5, 2, 6, 3, 7).reshape(self.shape)

    def with_local(self, n: int, site: int) -> Array:
        """`[left ket, right ket, …]`: the tensor that a local state on `site` overlaps with."""
        before = tuple((0, _place(s, 0, n)) for s in range(min(0, site), site))
        after = tuple((4, _place(s, 0, n)) for s in range(site + 1, max(n, site) + 1))
        ket = self.kets[_place(site, 0, n)]
        return apply_site(self.from_left(before), self.outer.W, self.from_right(after), ket)

    def _from_left(self, columns: tuple[Column, ...]) -> Array:
        if not columns:
            return self.outer.GL
        (bra, ket), G = columns[-1], self.from_left(columns[:-1])
        return mpo_transfer_left(G, self.outer.W, self.kets[ket], self.bras[bra])

    def _from_right(self, columns: tuple[Column, ...]) -> Array:
        if not columns:
            return self.outer.GR
        (bra, ket), G = columns[0], self.from_right(columns[1:])
        return mpo_transfer_right(G, self.outer.W, self.kets[ket], self.bras[bra])


def _place(site: int, first: int, second: int) -> int:
    return (site >= first) + (site > first) + (site >= second) + (site > second)


def longest_span(outer: Vacuum, cut: float, pairs: int) -> tuple[int, bool]:
    """The longest term to follow, in bonds, and whether all longer ones are negligible."""
    sizes = np.linalg.norm(outer.W, 2, axis=(2, 3))
    inner = slice(1, -1)
    paths, strengths = sizes[0, inner], []
    for _ in range(4 * LONGEST):
        strengths.append(paths @ sizes[inner, -1])
        paths = paths @ sizes[inner, inner]
    needed = 1 + int(np.flatnonzero(np.array(strengths) >= cut * max(strengths)).max())
    if max(strengths) == 0:
        return 1, True
    blocks = min(OPERATIONS / (2 * pairs**2 * outer.GL.size), NUMBERS / pairs**2)
    span = min(needed, LONGEST, max(4, int((3 * blocks) ** (1 / 3))))
    return span, span == needed


def spanning_blocks(
    contraction: Contraction, sectors: Sequence[Sector], locals_: Sequence[Array], span: int
) -> list[Spanning]:
    """The blocks of each sector, whose local states have the site tensors `locals_`."""
    pair_sites = np.array(list(_pair_sites(span)), int).reshape(-1, 3)
    local_sites = np.array(list(_local_sites(span)), int).reshape(-1, 2)
    pairs: list[list[Array]] = [[] for _ in sectors]
    cores: list[list[Array]] = [[] for _ in sectors]
    for sites in pair_sites.tolist():
        block = contraction.with_pair(*sites)
        for found, sector in zip(pairs, sectors, strict=True):
            found.append(sector.between(block))
    for sites in local_sites.tolist():
        tensors = contraction.with_local(*sites)
        for found, sector, local in zip(cores, sectors, locals_, strict=True):
            found.append(np.tensordot(local.conj(), sector.gathered(tensors), ([1, 2, 3],) * 2))
    return [
        Spanning(
            pair_sites,
            np.array(pair).reshape(len(pair_sites), sector.size, sector.size),
            local_sites,
            np.array(core).reshape(len(local_sites), len(local), sector.size),
        )
        for pair, core, sector, local in zip(pairs, cores, sectors, locals_, strict=True)
    ]


def _pair_sites(span: int) -> Iterator[tuple[int, int, int]]:
    for n in range(1, span + 1):
        for first, second in combinations(range(1, span + 1), 2):
            if second != n:
                yield n, first, second


def _local_sites(span: int) -> Iterator[tuple[int, int]]:
    for n in range(1, span + 1):
        yield from ((n, site) for site in range(n - span, n) if site != 0)
