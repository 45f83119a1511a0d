"""The stored blocks against contracting every placement of the particles, site by site."""

import numpy as np
import pytest
from pair_problems import HALF, ising, refinement

from tangentflow.scattering import core
from tangentflow.scattering.blocks import build_blocks
from tangentflow.scattering.collision import Collision
from tangentflow.scattering.curves import roots, tabulated
from tangentflow.scattering.labels import Label, clebsch_gordan
from tangentflow.scattering.relative import Relative
from tangentflow.scattering.sectors import Slots, pair_sectors
from tangentflow.scattering.spanning import Contraction
from tangentflow.scattering.waves import Waves
from tangentflow.tensors.kernels import dagger

# No symmetry hides a term here. With one, a wrong fixed point of the transfer operator went unseen.
GENERIC = "-Z[0]*Z[1] - 2.5*X[0] - 0.4*Z[0] + 0.2*Z[0]*Y[1] - 0.15*X[0]*Z[2] + 0.1*Z[0]*X[1]*Y[3]"
CHAINS = {
    "generic": lambda: refinement(HALF, GENERIC, 3),
    "exponential": lambda: refinement(HALF, "-0.2**(r-1)*Z[0]*Z[r] - 3*X[0] - 0.3*Z[0]", 2),
    "kinks": lambda: refinement(HALF, "-Z[0]*Z[1] - 0.4*X[0] + 0.1*Z[0]*X[1]*Z[2]", 2),
}
TOTAL, NEAR, FAR = 0.7, 5, 22


@pytest.mark.parametrize("name", CHAINS)
def test_blocks_agree_with_brute_force(name):
    particles = CHAINS[name]().particles
    assert particles.are_kinks == (name == "kinks")
    sizes = particles.sizes(1.0, 1)
    blocks = build_blocks(particles, sizes, 1e-11).sectors[0]
    sector, local = blocks.sector, particles.local_states[0].conj()
    brute = Contraction(*particles.tensors(sizes), particles.outer, particles.middle)
    phases = {site: np.exp(-1j * TOTAL * site) for site in range(-FAR, FAR)}

    def with_pairs(bra, ket):
        return sum(z * sector.between(brute.with_pair(ket, a, a + bra)) for a, z in phases.items())

    def with_local(ket):
        tensors = sum(z * brute.with_local(ket, site) for site, z in phases.items())
        return np.tensordot(local, sector.gathered(tensors), ([1, 2, 3],) * 2)

    distances = range(1, NEAR + 1)
    rows = [[with_local(n) for n in distances]]
    rows += [[with_pairs(m, n) for n in distances] for m in distances]
    found = Relative(blocks, TOTAL, NEAR).near_hamiltonian()
    np.testing.assert_allclose(found[:, len(local) :], np.block(rows), atol=2e-6)


def test_decaying_waves_act_as_their_values_do():
    blocks = CHAINS["generic"]().first.blocks.sectors[0]
    size, local, length = blocks.sector.size, len(blocks.core.on_site), 45
    rng = np.random.default_rng(1)
    x = rng.normal(size=(3, size)) + 1j * rng.normal(size=(3, size))
    waves = Waves(0.5 * np.exp(1j * rng.normal(size=3)), x, NEAR)
    short, long = Relative(blocks, TOTAL, NEAR), Relative(blocks, TOTAL, length)
    values = np.hstack([np.zeros((3, local)), waves.values(length)])
    images, expected = short.applied(waves), long.near_hamiltonian() @ values.T
    rows = short.near_rows(images)
    np.testing.assert_allclose(rows, expected[: rows.shape[1]].T, atol=1e-9)
    np.testing.assert_allclose(
        short.between_decaying(images)[0], values.conj() @ expected, atol=1e-9
    )


@pytest.mark.parametrize("name", CHAINS)
def test_waves_carry_unit_flux(name):
    collision = Collision(CHAINS[name]().first, TOTAL)
    energies = np.array([np.mean(collision.bands[0].limits)])
    openings = {n: band.openings(energies) for n, band in enumerate(collision.bands)}
    kohn = next(collision.sectors[0].channels(energies, openings)).kohn
    flux = np.diag(np.repeat([1j, -1j], kohn.channels))
    np.testing.assert_allclose(kohn.direct[0] - dagger(kohn.direct[0]), flux, atol=1e-9)


def test_tiny_schmidt_values_make_no_level_below_the_continuum():
    """Projecting the near states out of the decaying waves once left a ghost near zero energy."""
    for total in (0, 3):
        collision = Collision(ising(0.5).first, total)
        assert collision.sectors[0].modes.energies[0] > collision.bands[0].limits[0] - 1e-9


@pytest.mark.parametrize(("left", "right"), [(0.5, 0.5), (1, 1), (1, 0.5), (2, 1)])
def test_clebsch_gordan_coefficients_are_a_rotation(left, right):
    totals = np.arange(abs(left - right), left + right + 0.5)
    rows = np.vstack([clebsch_gordan(left, right, total) for total in totals])
    rows = rows.reshape(len(rows), -1)
    np.testing.assert_allclose(rows @ rows.T, np.eye(rows.shape[1]), atol=1e-12)


@pytest.mark.parametrize("side", [0, 1])
def test_reduced_elements_give_each_spins_block_of_a_scalar_operator(side):
    rng, labels = np.random.default_rng(2), [Label(spin=spin) for spin in (0, 0.5, 1, 1.5)]
    left, right = Slots(labels, [2, 1, 2, 1]), Slots(labels[::-1], [1, 2, 1, 2])
    sectors, shape = pair_sectors(left, right), (left.total, right.total)
    blocks = [rng.normal(size=(sector.size, sector.size)) for sector in sectors]
    operator, identity = np.zeros(2 * shape), np.eye(np.prod(shape)).reshape(2 * shape)
    for sector, block in zip(sectors, blocks, strict=True):
        for member in range(sector.label.flavours):
            states = sector.gathered(identity, member)
            operator += np.einsum("aij,ab,bkl->ijkl", states, block, states, optimize=True)
    for sector, block in zip(sectors, blocks, strict=True):
        found = np.zeros_like(block)
        for bra, ket in sector.reduced_elements(side):
            part = operator[bra.left, bra.right, ket.left, ket.right].reshape(bra.size, ket.size)
            found[bra.states, ket.states] += bra.coefficient * ket.coefficient * part
        np.testing.assert_allclose(found, block, atol=1e-12)


def test_a_sectors_own_environments_give_the_same_local_blocks(monkeypatch):
    particles = refinement(("spin 1",), "S[0]@S[1] + 0.3*Sz[0]**2", 12).particles
    bases, closings = [], core._closings

    def watched(*arguments):
        bases.append((found := closings(*arguments))[0])
        return found

    monkeypatch.setattr(core, "_closings", watched)
    small = build_blocks(particles, particles.sizes(1.0), 1e-5)
    assert any(basis is not None for basis in bases)
    monkeypatch.setattr(core, "MIXTURES", 10**6)
    whole = build_blocks(particles, particles.sizes(1.0), 1e-5)
    for ours, theirs in zip(small.sectors, whole.sectors, strict=True):
        np.testing.assert_allclose(ours.core.hops, theirs.core.hops, atol=1e-6)
        np.testing.assert_allclose(ours.core.beyond, theirs.core.beyond, atol=1e-6)


def test_a_table_follows_a_band_through_a_crossing():
    def band(p):
        return 3 + np.minimum(np.cos(p), 0.3 * np.sin(2 * p)) + np.hypot(np.sin(p - 1), 1e-4)

    table, momenta = tabulated(band), np.random.default_rng(3).uniform(-9, 9, 10**5)
    np.testing.assert_allclose(table(momenta), band(momenta), atol=1e-11, rtol=0)


def test_roots_are_found_at_jumps_and_beside_an_extremum():
    def function(x):
        return np.array([x[0] ** 2 - 1e-12, np.sign(x[1] - 0.3), np.cos(2 * x[2]), x[3] + 1e-17])

    found = roots(function, np.zeros(4), np.ones(4), 1e-14)
    np.testing.assert_allclose(found, [1e-6, 0.3, np.pi / 4, 0], atol=3e-14, rtol=0)
