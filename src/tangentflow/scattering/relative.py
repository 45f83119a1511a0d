"""The Hamiltonian and the norm of one sector at one total momentum.

They act on three kinds of state: the local states, the pair states up to a distance `near`, and
waves `zⁿ x`. A wave fills every distance, or as a tail only those beyond `near`.
"""

from dataclasses import dataclass

import numpy as np

from tangentflow.scattering.blocks import SectorBlocks
from tangentflow.scattering.species import powers_of
from tangentflow.scattering.subspace import Subspace
from tangentflow.scattering.waves import FreeHops, Waves
from tangentflow.solvers.types import Array
from tangentflow.tensors.kernels import dagger, product, tall, wide


@dataclass(frozen=True, eq=False)
class Images:
    """Waves with the blocks applied: `[…, wave, sampled distance, state]`, less the factor zⁿ."""

    waves: Waves
    hops: Array
    energy: Array
    norm: Array
    outward: Array
    """`[…, wave, state]`: the free hops from all larger distances."""
    entering: Array
    """`[2, …, wave, distance, state]`: the free and the other hops into the skipped distances."""


class Relative:
    """Its states are those of `subspace`, and the near pair states run over `(distance, state)`."""

    def __init__(
        self, blocks: SectorBlocks, total: float, near: int, subspace: Subspace | None = None
    ) -> None:
        self.subspace = subspace = subspace or Subspace.whole(blocks.sector)
        self.span, self.near, self.size = blocks.span, near, subspace.size
        self.reach = max(len(blocks.weights), near, blocks.span)
        self.weights = np.pad(blocks.weights, ((0, self.reach - len(blocks.weights)), (0, 0)))
        phased = powers_of(np.exp(-1j * total), self.reach)[:, None] * self.weights
        self.hop_weights = np.hstack([phased, self.weights])
        self.free = FreeHops(blocks, total, self.reach, subspace)
        self.spanning = blocks.spanning.among_pairs(total, blocks.span, subspace)

        interaction, count = blocks.interaction, self.weights.shape[1]
        self.hops = np.empty((self.size, 2 * count, count, self.size), complex)
        """`[ket, (side, m), n, bra]`, so that a pair of families has contiguous rows."""
        for n, hops in enumerate(interaction.hops):
            self.hops[:, :, n] = subspace.between(hops.reshape(-1, *hops.shape[2:])).transpose(
                2, 0, 1
            )
        self.near_hops = product(self.weights[:near], self.hops)
        self.resting = subspace.between(np.array([interaction.energy, interaction.norm]))
        free = self.free.matrices(near)
        self.free_resting, self.inward = free[0], self._inward(free[1:])

        core, summed = blocks.core, phased.sum(axis=0)
        half = _combined(summed, core.hops)
        self.local = core.on_site + half + dagger(half)
        on_right = core.on_right + _combined(summed, core.beyond)
        spanning = blocks.spanning.with_locals(total, blocks.span)
        couplings = np.concatenate([core.on_left, on_right, spanning])
        self.couplings = np.ascontiguousarray(
            product(couplings, subspace.matrix).transpose(2, 0, 1)
        )
        """`[ket, sampled distance and site, local state]`."""
        self.coupling_weights = np.hstack([self.weights, phased, np.eye(self.reach, blocks.span)])

    def near_hamiltonian(self) -> Array:
        """Among the local states and then the near pair states."""
        near, kept, count = self.near, self.subspace.near, len(self.subspace.near)
        states = (self.size * np.arange(near)[:, None] + kept).ravel()
        pairs = self.inward[:, states] + dagger(self.inward[:, states])
        resting = self.free_resting + _combined(self.weights[:near], self.resting[0])
        diagonal = range(near), slice(None), range(near)
        pairs.reshape(near, count, near, count)[diagonal] += resting[:, kept[:, None], kept]
        spanned = states[: self.span * count]
        pairs[: len(spanned), : len(spanned)] += self.spanning[spanned[:, None], spanned]
        coupling = wide((self.coupling_weights[:near] @ self.couplings[kept]).T)
        return np.block([[self.local, coupling], [dagger(coupling), pairs]])

    def near_norms(self) -> Array:
        """`[distance, near state, near state]`; nothing else overlaps."""
        norms = np.eye(self.size) + _combined(self.weights[: self.near], self.resting[1])
        return norms[:, self.subspace.near[:, None], self.subspace.near]

    def as_near(self, local: Array, pairs: Array) -> Array:
        """`[…, local and near state]` from `[…, local state]` and `[…, distance, state]`."""
        return np.concatenate([local, wide(pairs[..., self.subspace.near])], -1)

    def applied(self, waves: Waves) -> Images:
        m, n = np.arange(1, self.reach + 1), np.arange(waves.skipped + 1)[:, None]
        # Row 0 sums all hops. Row n sums those that come to the distance n from within the wave.
        powers = waves.z[..., None, None] ** n * powers_of(waves.z, self.reach)[..., None, :]
        powers = powers * ((n == 0) | (n + m > waves.skipped))
        x = waves.x.reshape(-1, self.size)
        summed = product(powers, self.hop_weights).reshape(len(x), len(n), self.hops.shape[1])
        hops = self._moved(x, summed[:, 0], wide(self.hops))
        entering = np.zeros((len(x), waves.skipped, self.size), complex)
        for k in range(waves.skipped):
            entering[:, k] = self._moved(x, summed[:, k + 1], self.near_hops[:, :, k])
        free, shape = self.free.summed(powers, waves.x), (*waves.z.shape, *self.resting.shape[1:3])
        energy, norm = (x @ tall(self.resting).swapaxes(1, 2)).reshape(2, *shape)
        both = np.array([free[..., 1:, :], entering.reshape(free[..., 1:, :].shape)])
        return Images(waves, hops.reshape(shape), energy, norm, free[..., 0, :], both)

    def _moved(self, x: Array, weights: Array, blocks: Array) -> Array:
        """`Σ x[wave, ket] weights[wave, k] blocks[ket, k, :]`."""
        result = np.zeros((len(x), blocks.shape[-1]), complex)
        # A free wave holds one pair of families, and meets only those rows of the blocks.
        for _, part, _ in self.subspace.parts:
            own = np.flatnonzero(x[:, part].any(axis=1))
            result[own] += wide(x[own, part, None] * weights[own, None]) @ tall(blocks[part])
        return result

    def near_rows(self, ket: Images, energies: Array | None = None) -> Array:
        """`H`, or `H − ω` at `energies[…]`, as `[…, wave, local and near state]`."""
        waves, span = ket.waves, self.span
        free, images = product(waves.x, self.free_resting.T) + ket.outward, ket.hops + ket.energy
        if energies is not None:
            omega = energies[:, None, None]
            free, images = free - omega * waves.x, images - omega[..., None] * ket.norm
        rows = self._at_near_distances(waves, free, images)
        rows[..., : waves.skipped, :] += ket.entering.sum(axis=0)
        spanned = product(waves.values(span), self.spanning[: self.near * self.size].T)
        rows[..., :span, :] += spanned.reshape(rows[..., :span, :].shape)
        summed = waves.powers(self.reach).reshape(-1, self.reach) @ self.coupling_weights
        local = self._moved(waves.x.reshape(-1, self.size), summed, self.couplings)
        result = self.as_near(local.reshape(*waves.z.shape, len(self.local)), rows)
        if waves.skipped < self.near:
            result[..., len(self.local) :] += product(waves.values(self.near), self.inward.T)
        return result

    def near_overlaps(self, ket: Images) -> Array:
        """The norm alone."""
        norms = self._at_near_distances(ket.waves, ket.waves.x, ket.norm)
        return self.as_near(np.zeros((*ket.waves.z.shape, len(self.local))), norms)

    def between_decaying(self, images: Images) -> tuple[Array, Array]:
        """The Hamiltonian and the norm among waves with `|z| < 1`."""
        z, x, none = images.waves.z, images.waves.x, np.zeros_like(images.hops)
        ratio = z.conj()[:, None] * z
        geometric = ratio ** (images.waves.skipped + 1) / (1 - ratio)
        outward = x.conj() @ images.outward.T
        free = x.conj() @ self.free_resting @ x.T + outward + dagger(outward)
        energy = self._interaction(
            images.waves, images.hops, images.waves, images.hops + images.energy
        )
        norm = self._interaction(images.waves, none, images.waves, images.norm)
        energy += self._spanned(images.waves, images.waves)
        return geometric * free + energy.T, geometric * (x.conj() @ x.T) + norm.T

    def on_shell(self, bra: Images, ket: Images, energies: Array) -> Array:
        """`⟨bra|H − ω|ket⟩` as `[energy, ket, bra]`, for kets that solve the free problem at `ω`.

        On such a wave the free part leaves only the hops that would come from distances below 1.
        """
        images = ket.hops + ket.energy - energies[:, None, None, None] * ket.norm
        return (
            self._interaction(bra.waves, bra.hops, ket.waves, images)
            + self._spanned(bra.waves, ket.waves)
            + product(ket.waves.values(bra.waves.skipped), dagger(wide(bra.entering[1])))
            - self.free.missing(bra.waves, ket.waves)
        )

    def _at_near_distances(self, waves: Waves, free: Array, images: Array) -> Array:
        sampled = product(self.weights[: self.near], images)
        return waves.powers(self.near)[..., None] * (free[..., None, :] + sampled)

    def _interaction(self, bra: Waves, bra_images: Array, ket: Waves, ket_images: Array) -> Array:
        """`[…, ket, bra]`: each wave with the other's images, summed over all distances."""
        shape = *ket_images.shape[:-1], bra.z.shape[-1]
        weighted = self.weights[:, :, None] * dagger(bra.powers(self.reach))[..., None, :]
        sums = product(ket.powers(self.reach), wide(weighted)).reshape(shape)
        rows = ket_images.reshape(*shape[:-3], shape[-3] * shape[-2], self.size)
        terms = product(rows, dagger(bra.x)).reshape(shape)
        terms += product(ket.x, wide(bra_images.swapaxes(-1, -3)).conj()).reshape(shape)
        return np.einsum("...cb,...cb->...b", sums, terms)

    def _spanned(self, bra: Waves, ket: Waves) -> Array | float:
        span = self.span
        if span <= bra.skipped:
            return 0.0
        return product(product(ket.values(span), self.spanning.T), dagger(bra.values(span)))

    def _inward(self, free: Array) -> Array:
        """`[near state, (distance, state)]`: the hops from smaller distances."""
        near, size, kept = self.near, self.size, self.subspace.near
        inward = np.zeros((near, len(kept), near, size), complex)
        hops = self.hop_weights[:near] @ wide(self.near_hops[kept])
        hops = hops.reshape(len(kept), near, near, size).swapaxes(0, 1)
        hops += free[:, :, kept].swapaxes(1, 2)[:, :, None]
        for n in range(near - 1):
            inward[n + 1 :, :, n] = hops[: near - 1 - n, :, n].conj()
        return inward.reshape(-1, near * size)


def _combined(weights: Array, blocks: Array) -> Array:
    """`Σ_k weights[…, k] blocks[k]`, without a complex copy of real blocks."""
    if np.iscomplexobj(weights) and not np.iscomplexobj(blocks):
        real, imaginary = np.tensordot([weights.real, weights.imag], blocks, 1)
        return real + 1j * imaginary
    return np.tensordot(weights, blocks, 1)
