"""Matrix elements between pair states that share the site of at least one particle.

A pair state (P1) has its left particle in the left gauge on site `a`, and the other in the
right gauge on site `a + n`. Free hopping is not stored here: only what decays with `n`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from tangentflow.scattering.distances import ALWAYS_SAMPLED, Distances
from tangentflow.scattering.sectors import Sector, Term
from tangentflow.scattering.vacuum import Vacuum, departures, disturbances
from tangentflow.solvers.types import Array
from tangentflow.tensors.kernels import dagger, mirrored, mpo_transfer_left

Elements = list[list[tuple[Term, Term]]]
"""The bras and kets of each sector."""
COLUMNS, HOPS = 400, 4
"""Environments and lengths of hop in one product: enough to be efficient, in little memory."""


@dataclass(frozen=True, eq=False)
class Interaction:
    """Blocks `[bra state, ket state]` of one sector, at the sampled distances."""

    norm: Array
    """`[n, …]`: the overlap less the identity."""
    energy: Array
    """`[n, …]`: both particles stay."""
    hops: Array
    """`[n, side, m, …]`: the bra at distance `n`, the ket with one particle `m` farther out."""

    def restricted(self, states: Array) -> "Interaction":
        blocks = (self.norm, self.energy, self.hops)
        return Interaction(*(x.take(states, axis=-2).take(states, axis=-1) for x in blocks))


class View(NamedTuple):
    """The chain, mirrored for `side` 1, so that the particle that hops is on the left."""

    side: int
    moving: Array
    resting: Array
    outer: Vacuum
    middle: Vacuum

    def disturbances(self, bras: int | Array, kets: Array, channels: Array) -> Iterator[Array]:
        return disturbances(
            self.resting[bras], self.resting[kets], self.middle, self.outer, channels
        )


def interactions(
    left: Array,
    right: Array,
    outer: Vacuum,
    middle: Vacuum,
    sectors: Sequence[Sector],
    distances: Distances,
) -> list[Interaction]:
    """The interaction in each sector, for the tensors `left` and `right` of the two particles."""
    count, dtype = len(distances.samples), np.result_type(left, right, outer.GL, middle.GL)
    hops = [np.zeros((count, 2, count, s.size, s.size), dtype) for s in sectors]
    views = [
        View(0, left, right, outer, middle),
        View(1, mirrored(right), mirrored(left), outer.mirror, middle.mirror),
    ]
    for view in views:
        _fill_hops([h[:, view.side] for h in hops], sectors, view, distances)
    norm, energy = _at_rest(views[0], sectors, distances, dtype)
    return [
        Interaction(_resting_blocks(norm, sector), _resting_blocks(energy, sector), blocks)
        for sector, blocks in zip(sectors, hops, strict=True)
    ]


def _at_rest(view: View, sectors: Sequence[Sector], distances: Distances, dtype: np.dtype) -> Array:
    """The norm and the energy with no hop: `[2, left bra, right bra, left ket, right ket, n]`.

    Beyond the nearest distances, only the reduced elements are filled in.
    """
    outer, sizes = view.outer, (len(view.moving), len(view.resting))
    stays = mpo_transfer_left(outer.GL, outer.W, view.moving, view.moving[:, None])
    # Stored with the bonds exchanged, which `pairing` would otherwise do at every distance.
    stays = np.ascontiguousarray(stays.swapaxes(-1, -2))
    still = np.zeros((sizes[1], sizes[1], 2, len(distances.samples), sizes[0], sizes[0]), dtype)
    slots = [bra.right for sector in sectors for bra, _ in sector.reduced_elements(view.side)]
    every, bottoms = np.arange(sizes[1]), np.unique(np.r_[tuple(slots)])
    passes = [(every, ALWAYS_SAMPLED)] * (len(bottoms) < len(every))
    for tensors, count in [*passes, (bottoms, len(distances.samples))]:
        pairs = tensors[np.array(np.triu_indices(len(tensors)))]
        for bras, kets in np.array_split(pairs, -(-pairs.shape[1] * count // COLUMNS), axis=1):
            chain = distances.sampled(view.disturbances(bras, kets, outer.channels))
            G = np.stack(list(islice(chain, count)), axis=1)
            both = np.stack([_joined(G[:, :, -1:], stays[:, :, :1]), _joined(G, stays)], axis=1)
            still[bras, kets, :, :count], still[kets, bras, :, :count] = both, dagger(both)
    return still.transpose(2, 4, 0, 5, 1, 3)


def _resting_blocks(still: Array, sector: Sector) -> Array:
    """`[n, bra state, ket state]` of one sector."""
    blocks = np.zeros((sector.size, sector.size, still.shape[-1]), still.dtype)
    for bra, ket in sector.reduced_elements(0):
        block = still[bra.left, bra.right, ket.left, ket.right].reshape(bra.size, ket.size, -1)
        blocks[bra.states, ket.states] += bra.coefficient * ket.coefficient * block
    blocks[..., :ALWAYS_SAMPLED] = sector.between(still[..., :ALWAYS_SAMPLED])
    blocks = np.moveaxis(blocks, -1, 0)
    return np.ascontiguousarray(blocks + dagger(blocks)) / 2


def _fill_hops(
    targets: list[Array], sectors: Sequence[Sector], view: View, distances: Distances
) -> None:
    """Each sector's `[n, m, bra state, ket state]`.

    The nearest pair states can be almost dependent, and so do not rely on the symmetry.
    """
    side, moving, _, outer, middle = view
    AR, reached = middle.state.AR, outer.reached(outer.channels[1:])
    depth, live = outer.settling(ALWAYS_SAMPLED - 1)
    every, moves = [sector.elements() for sector in sectors], max(depth - 1, 0)
    elements = [sector.reduced_elements(side) for sector in sectors]
    near = _met(view, every, reached, distances, range(depth), 0)
    far = _met(view, elements, live, distances, range(depth, len(distances.samples)), moves)
    chain = distances.sampled(departures(moving, outer, middle))
    for start in range(0, len(distances.samples), HOPS):
        hopped = [after.closed_by(outer, AR, moving) for after in islice(chain, HOPS)]
        some = [target[:, start : start + HOPS] for target in targets]
        _add([t[:depth] for t in some], every, [x.within(reached) for x in hopped], near, side)
        for _ in range(moves):
            hopped = [x.moved(outer, AR, AR) for x in hopped]
        _add([t[depth:] for t in some], elements, [x.within(live) for x in hopped], far, side)


def _slots(bra: Term, ket: Term, side: int) -> tuple[slice, slice]:
    """Those of the left particle for `side` 0, else of the right one."""
    return (bra.right, ket.right) if side else (bra.left, ket.left)


def _met(
    view: View,
    elements: Elements,
    channels: Array,
    distances: Distances,
    samples: range,
    moves: int,
) -> dict[tuple[int, int], Array]:
    """What the resting particle leaves, as `[bra, ket, n, channel, bond, bond]`.

    There is one contiguous array for each pair of slots that `elements` has, under their starts.
    The bonds are in the order of a left environment, which has made `moves` of the distance.
    """
    slots = [_slots(bra, ket, 1 - view.side) for pairs in elements for bra, ket in pairs]
    kets = {(bra.start, ket.start): ket for bra, ket in slots}
    dtype, D = np.result_type(view.resting, view.outer.GL, view.middle.GL), view.middle.state.D
    met = {
        (bra.start, ket.start): np.empty(
            (bra.stop - bra.start, ket.stop - ket.start, len(samples), len(channels), D, D), dtype
        )
        for bra, ket in slots
    }
    for first, stop in {(bra.start, bra.stop) for bra, _ in slots}:
        keys = [key for key in met if key[0] == first]
        tensors = np.r_[tuple(kets[key] for key in keys)]
        ends = np.cumsum([met[key].shape[1] for key in keys])
        for j in range(first, stop):
            chain = distances.sampled(view.disturbances(j, tensors, channels), moves)
            for n, G in enumerate(islice(chain, samples.start - moves, samples.stop - moves)):
                for key, part in zip(keys, np.split(G, ends[:-1]), strict=True):
                    met[key][j - first, :, n] = part.swapaxes(-1, -2)
    return met


def _add(
    targets: list[Array],
    elements: Elements,
    made: list[Array],
    met: dict[tuple[int, int], Array],
    side: int,
) -> None:
    """To each sector's `[n, m, bra state, ket state]`, from what the two particles leave."""
    moving: dict[tuple[int, ...], Array] = {}
    known: dict[tuple[int, ...], Array] = {}
    for target, pairs in zip(targets, elements, strict=True):
        for bra, ket in pairs:
            slots = *_slots(bra, ket, side), *_slots(bra, ket, 1 - side)
            key = tuple(slot.start for slot in slots)
            if key[:2] not in moving:
                moving[key[:2]] = np.stack([G[slots[:2]] for G in made])
            if key not in known:
                block = _joined(met[key[2], key[3]], moving[key[:2]])
                block = block.transpose((2, 3, 0, 4, 1, 5) if side else (2, 3, 4, 0, 5, 1))
                known[key] = block.reshape(*block.shape[:2], bra.size, ket.size)
            target[..., bra.states, ket.states] += bra.coefficient * ket.coefficient * known[key]


def _joined(a: Array, b: Array) -> Array:
    """Two batches of environments, with their bonds in the same order."""
    size = np.prod(a.shape[-3:])
    return (a.reshape(-1, size) @ b.reshape(-1, size).T).reshape(*a.shape[:-3], *b.shape[:-3])
