"""Matrix elements of the local states, `Σ_b e^{iPb} … AL (VL X) AR …`, in one sector.

They describe the two particles where these are too close to be told apart.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, islice, repeat

import numpy as np

from tangentflow.mps.environments import reflected
from tangentflow.scattering.distances import ALWAYS_SAMPLED, Distances
from tangentflow.scattering.sectors import Sector
from tangentflow.scattering.vacuum import Begun, Vacuum, arrivals, departures, pairing
from tangentflow.solvers.decompositions import eigh, graded_isometry
from tangentflow.solvers.types import Array
from tangentflow.tensors.kernels import (
    close_with_bra,
    close_with_environment,
    dagger,
    mirrored,
    mpo_transfer_right,
    open_left,
)

MIXTURES = 6
"""Random local states that show where the transfer leads."""
NOISE = 1e-14
"""The share of the largest eigenvalue of a Gram matrix below which the others are rounding."""


@dataclass(frozen=True, eq=False)
class Core:
    """Blocks with a local state in the bra, at the sampled distances."""

    on_site: Array
    """`[local, local]`."""
    hops: Array
    """`[m, local, local]`: the bra `m` sites to the right of the ket."""
    on_left: Array
    """`[n, local, pair]`: the bra on the site of the pair's left particle."""
    on_right: Array
    """`[n, local, pair]`: the bra on the site of its right particle."""
    beyond: Array
    """`[m, n, local, pair]`: the bra `m` sites to the right of that."""

    def restricted(self, states: Array) -> "Core":
        pairs = (self.on_left, self.on_right, self.beyond)
        return Core(self.on_site, self.hops, *(x.take(states, axis=-1) for x in pairs))


def core_blocks(
    local: Array,
    left: Array,
    right: Array,
    outer: Vacuum,
    middle: Vacuum,
    sector: Sector,
    distances: Distances,
    cut: float,
) -> Core:
    """`local`, `left` and `right` are the site tensors of the local states and the particles."""
    if not len(local):
        count = len(distances.samples)
        pairs = np.zeros((count, count, 0, sector.size))
        return Core(np.zeros((0, 0)), np.zeros((count, 0, 0)), pairs[0], pairs[0], pairs)
    bras, closing = _rows(local).conj(), middle.unpinned(right)

    def past(opened: Array, channels: Array) -> tuple[Array, Begun]:
        """The elements with the bra on the opened site, and what lies left of a later one."""
        here = bras @ _rows(close_with_environment(opened, outer.GR[channels])).T
        begun = slice(int(channels[0] == 0), None)
        return here, Begun(close_with_bra(opened[..., begun, :], outer.state.AL), channels[begun])

    def past_right(after: Begun) -> tuple[Array, Begun]:
        W, reached = after.mixer(outer)
        return past(
            sector.collected(lambda i, j: open_left(after.G[i, None], W, closing[j])), reached
        )

    on_left = [bras @ x.T for x in _on_left(left, right, outer, middle, sector, distances)]
    on_site, own = past(open_left(outer.GL, outer.W, local), outer.channels)
    chain = distances.sampled(departures(left, outer, middle))
    on_right, passed = zip(*map(past_right, chain), strict=True)
    G = np.concatenate([x.within(passed[0].channels) for x in passed])
    hops, beyond = _arrived([own, Begun(G, passed[0].channels)], local, outer, distances, cut)
    beyond = beyond.reshape(len(beyond), len(local), len(passed), sector.size).swapaxes(1, 2)
    return Core(on_site, hops, np.array(on_left), np.array(on_right), np.ascontiguousarray(beyond))


def _on_left(
    left: Array, right: Array, outer: Vacuum, middle: Vacuum, sector: Sector, distances: Distances
) -> Iterator[Array]:
    opened = open_left(outer.GL, outer.W, left)[:, None]

    def tensors(before: Begun) -> Array:
        GR = middle.inverse_center @ reflected(before.G)
        met = opened.take(len(outer.W) - 1 - before.channels[::-1], axis=-2)
        return _rows(sector.collected(lambda i, j: close_with_environment(met[i], GR[j])))

    return map(tensors, distances.sampled(departures(mirrored(right), outer.mirror, middle.mirror)))


def _arrived(
    groups: list[Begun], local: Array, outer: Vacuum, distances: Distances, cut: float
) -> list[Array]:
    """For each group, `[m, local, k]`: its environments `G[k]` with a local state `m` sites on."""
    state, begun = outer.state, outer.channels[1:]
    live = outer.settling(ALWAYS_SAMPLED - 1)[1]
    first = mpo_transfer_right(outer.GR, outer.W[begun], state.AR, local)
    first = next(arrivals(first, outer, begun))
    basis, closings = _closings(first[:, live - 1], outer, live, int(distances.samples[-1]), cut)
    results, settled = [], []
    for group in groups:
        shape = len(distances.samples), len(local), len(group.G)
        results.append(np.empty(shape, np.result_type(group.G, first)))
        moves = 0
        while not np.isin(group.channels, live).all():
            results[-1][moves] = pairing(group.G, first[:, group.channels - 1]).T
            group, moves = group.moved(outer, state.AR, state.AL), moves + 1
        rows = _rows(group.within(live).swapaxes(-1, -2))
        settled.append((moves, rows.T if basis is None else basis @ rows.T))
    places = {int(m): n for n, m in enumerate(distances.samples)}
    for m, closing in enumerate(closings, start=1):
        for result, (moves, columns) in zip(results, settled, strict=True):
            if m + moves in places:
                result[places[m + moves]] = closing @ columns
    return results


def _closings(
    first: Array, outer: Vacuum, live: Array, count: int, cut: float
) -> tuple[Array | None, Iterator[Array]]:
    """The `arrivals` as rows of coordinates, after their basis if they have a small one.

    Those of one symmetry sector span few of all environments, and the transfer keeps that span.
    """

    def chain(rows: Array) -> Iterator[Array]:
        return map(_rows, islice(arrivals(rows.reshape(-1, *first.shape[1:]), outer, live), count))

    rows = _rows(first)
    # Several channels have unlike units, so that no one cut would suit them.
    if len(live) == 1 and 4 * MIXTURES < len(rows) < rows.shape[1] / 2:
        mixtures = np.random.default_rng(0).normal(size=(MIXTURES, len(rows)))
        exact = np.array(list(chain(mixtures @ rows)))
        samples = np.vstack([rows, *exact[1:, 1:]])
        values, vectors = eigh(samples @ dagger(samples))
        basis = graded_isometry((dagger(vectors[:, values >= NOISE * values[-1]]) @ samples).T).T
        _, moved = islice(chain(basis.copy()), 2)
        steps = repeat(moved @ dagger(basis), count - 1)
        found = list(accumulate(steps, np.matmul, initial=rows @ dagger(basis)))
        # The mixture that took no part in the basis tells the error of all rows together.
        if np.linalg.norm(mixtures[0] @ np.array(found) @ basis - exact[:, 0], axis=1).max() < cut:
            return basis, iter(found)
    return None, chain(rows)


def _rows(x: Array) -> Array:
    return x.reshape(len(x), np.prod(x.shape[1:]))
