"""Levels and weights on symmetric site tensors, against plain arrays and closed forms."""

import numpy as np
import pytest

import tangentflow as tf
from tangentflow.api.stages import sectors
from tangentflow.spectral.broadening import broadened

MOMENTA = [-2.2, 0.6, 2.9]
SPIN = {"z": "Sz", "x": "Sx", "bond": "Sp[0]*Sz[1] + Sz[0]*Sz[2]"}
FERMION = {"c": "c[0]", "add": "cdag[1]*n[2]", "n": "n"}
DIMERISED = ["-cdag[0]*c[1] - 0.3*cdag[1]*c[2] + h.c.", "0.5*(n[0] - 0.5)*(n[1] - 0.5)"]
CHAINS = {
    "aklt": ("spin 1", "S[0]@S[1] + 0.25*(S[0]@S[1])**2", SPIN, 10),
    "twisted": ("spin 1", "S[0]@S[1] + 3*Sz[0]**2 + 0.3*(Sx[0]*Sy[1] - Sy[0]*Sx[1])", SPIN, 9),
    "insulator": (["fermion"] * 2, DIMERISED, FERMION, 8),
    "paramagnet": ("spin 1/2", "-Z[0]*Z[1] - 2*X[0]", SPIN, 6),
    "polarised": ("spin 1/2", "S[0]@S[1] - 3*Sz[0]", SPIN, 4),
    "haldane": ("spin 1", "S[0]@S[1]", SPIN, 24),
    "anisotropic": ("spin 1", "S[0]@S[1] + 0.2*Sz[0]**2", SPIN, 24),
    "ladder": (["spin 1/2"] * 2, "2*S[0]@S[1] + S[0]@S[2] + S[1]@S[3]", SPIN, 24),
    "alternating": (["spin 1/2"] * 2, "S[0]@S[1] + 0.4*S[1]@S[2]", SPIN, 16),
    "neel": ("spin 1", "S[0]@S[1] + Sz[0]*Sz[1]", SPIN, 16),
    "ferrimagnet": (
        ["spin 1", "spin 1/2"],
        "S[0]@S[1] + S[1]@S[2] - 0.5*(Sz[0] + Sz[1])",
        SPIN,
        12,
    ),
    "mott": (
        "boson 3",
        "-0.05*(bdag[0]*b[1] + h.c.) + n[0]**2/2 - 0.9*n[0]",
        ["b", "bdag", "n"],
        9,
    ),
    "potts": ("clock 3", "-Z[0]*dag(Z[1]) - 2*X[0] + h.c.", ["Z", "X"], 9),
    "paired": ("fermion", ["-cdag[0]*c[1] + 0.6*c[0]*c[1] + h.c.", "-4*n[0]"], FERMION, 6),
}
QUICK = ["aklt", "insulator", "paired"]
UNLIKE_EDGES = {
    "ladder": "the exchange of the legs is not imposed, so it keeps no line out of a continuum",
    "ferrimagnet": "a line near the edge is isolated on one route, and embedded on the other",
}


def marks(name):
    known = [pytest.mark.xfail(reason=UNLIKE_EDGES.get(name, ""), strict=True)]
    return [pytest.mark.slow] * (name not in QUICK) + known * (name in UNLIKE_EDGES)


def lines(name, **ground):
    sites, terms, operators, D = CHAINS[name]
    section = {"operators": operators, "momenta": MOMENTA, "particles": 1, "broadening": 0.3}
    section["omega"] = {"from": -2, "to": 22, "points": 241}
    study = {"model": {"sites": sites, "terms": terms}, "spectral": section}
    return tf.run(study | {"ground_state": {"bond_dimension": D, **ground}})


def isolated(data):
    """The broadened lines `[i, j, q, ω]` below the edge, and their error."""
    energies, omega = data.energy.where(data.embedded == 0).values, np.arange(0, 12, 0.1)
    weights = data.amplitude.values[:, None].conj() * data.amplitude.values
    errors = data.weight_error.max("operator").values
    return broadened(energies, weights, omega, 0.3), broadened(energies, errors, omega, 0.3)


@pytest.mark.parametrize("name", [pytest.param(x, marks=marks(x)) for x in CHAINS])
def test_auto_agrees_with_none_in_levels_and_weights(name, monkeypatch):
    monkeypatch.setattr(sectors, "NARROW", 0)
    auto, none = lines(name), lines(name, symmetry="none")
    assert "band" in none and "band" not in auto
    first = [x["spectrum"].energy.isel(level=0) for x in (auto, none)]
    errors = sum(x["spectrum"].energy_error.isel(level=0) for x in (auto, none))
    assert (abs(first[0] - first[1]) <= errors + 1e-7).all()
    (ours, doubt), (theirs, other) = (isolated(x["weights"]) for x in (auto, none))
    assert abs(theirs).max() > 0.3
    assert (abs(ours - theirs) <= 1e-3 * abs(theirs).max() + doubt + other).all()
    auto, none = auto["spectral"], none["spectral"]
    assert auto.cross_static.values == pytest.approx(none.cross_static.values, abs=1e-6)
    one = auto.isel(operator=-1)  # It acts on one site.
    whole = one.tangent_space.integrate("omega") / (2 * np.pi)
    assert whole.values == pytest.approx(one.static.values, rel=1e-3, abs=1e-8)


def test_a_cell_too_wide_to_block_has_lines():
    """Seven spins in a field, whose one magnon is folded into seven bands."""
    terms = [f"-S[{n}]@S[{n + 1}] - Sz[{n}]" for n in range(7)]
    section = {"operators": "Sm", "momenta": [0.7, 9.0], "broadening": 0.1}
    results = tf.run({"model": {"sites": ["spin 1/2"] * 7, "terms": terms}, "spectral": section})
    data = results["spectral"]
    assert "tangent" not in results and "skipped" in results["correlator"]
    brightest = data.one_particle_weight[0].argmax("level")
    energies = data.one_particle_energy.isel(level=brightest).values
    assert energies == pytest.approx(2 - np.cos(data.momentum.values / 7))
    assert data.captured.values == pytest.approx(1) and data.tangent_space.isnull().all()


def test_a_filled_band_has_lines_below_zero():
    terms = ["-cdag[0]*c[1] - 0.2*cdag[1]*c[2] + h.c.", "3*(n[0] + n[1])"]
    section = {"operators": ["c[0]", "cdag[0]"], "momenta": MOMENTA, "particles": 1}
    ground = {"bond_dimension": 6, "filling": {"n": 0.5}}
    study = {"model": {"sites": ["fermion"] * 2, "terms": terms}, "ground_state": ground}
    data = tf.run(study | {"spectral": section})["spectral"]
    band = abs(1 + 0.2 * np.exp(1j * np.array(MOMENTA)))[:, None]
    for sign, found in zip((-1, 1), data.spectral_function.values, strict=True):
        exact = broadened(band + 3 * sign, 0 * band + 0.5, data.omega.values, data.broadening)
        assert exact.max() > 1 and found == pytest.approx(exact, abs=2e-3 * exact.max())
