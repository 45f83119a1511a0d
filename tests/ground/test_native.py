"""Symmetric site tensors, against closed forms and against the blocked, plain solver."""

import numpy as np
import pytest
from chains import haldane, ising, spin_half, spin_one, xxz
from scipy.optimize import brentq
from threadpoolctl import threadpool_limits

import tangentflow as tf
from tangentflow.ground.native import correlations
from tangentflow.ground.native.solve import periodic_form
from tangentflow.models.model import Model

HOPPING = [f"-(cdag_{s}[0]*c_{s}[1] + cdag_{s}[1]*c_{s}[0])" for s in ("up", "dn")]
DIMERISED = [f"-{t}*(cdag[{k}]*c[{k + 1}] + cdag[{k + 1}]*c[{k}])" for k, t in enumerate((0.4, 1))]


def says(ground, words):
    return any(words in text for text in ground.notes + ground.warnings)


@pytest.mark.parametrize(
    ("model", "options", "pairs"),
    [
        (
            haldane(),
            {"symmetry": "SU(2)", "cell": 2},
            [
                ("Sx", "Sx + Sz", None),
                ("Sp[0]*Sz[1]", "Sm[0] + Sz[-1]*Sm[0]", None),
                ("Sz", "Sz[-2]", "exp(1j*pi*Sz)"),
            ],
        ),
        (
            Model(["fermion"] * 2, DIMERISED),
            {"filling": {"n": 0.5}},
            [("cdag[1]", "c[0] + 2j*c[1]", None), ("n[0]", "n", None), ("n[1]", "n[0]", "1 - 2*n")],
        ),
    ],
    ids=["SU(2)", "fermions"],
)
def test_observables_equal_those_of_the_plain_tensor(model, options, pairs):
    ground, q = tf.ground_state(model, 12, 1e-6, **options), np.array([0, 1, np.pi, 4])
    for left, right, string in pairs:
        plain = model.operator(left), model.operator(right), 5, string and model.on_site(string)
        own = *map(model.site_operator, (left, right)), 5, string and model.site_string(string)
        expected = tf.correlation(ground.state, *plain)
        assert abs(expected).max() > 0.01
        assert np.allclose(correlations.correlation(ground.periodic, *own), expected, atol=1e-10)
        found = correlations.structure_factor(ground.periodic, model.site_probe(right), q)
        assert np.allclose(
            found, tf.structure_factor(ground.state, model.probe(right), q), atol=1e-7
        )


@pytest.mark.parametrize(
    ("model", "imposed"),
    [
        (haldane(), "SU(2)"),
        (xxz(3), "U(1)"),
        (ising(1.5), "Z2"),
        (ising(0.5), "no symmetry"),
    ],
)
def test_a_blocked_state_gets_the_symmetries_that_it_keeps(model, imposed):
    ground = tf.ground_state(model, 12 if model.d == 3 else 4)
    state, _ = periodic_form(ground, model)
    assert str(state.sites.group) == imposed
    assert np.allclose(state.schmidt_values[0], ground.state.schmidt_values, atol=1e-8)


@pytest.mark.parametrize("D", [1, 2, 8])
@pytest.mark.parametrize(
    ("site", "terms", "cell", "energy"),
    [
        ("clock 5", "-exp(2j*pi/5)*Z[0]*dag(Z[1]) - exp(-2j*pi/5)*dag(Z[0])*Z[1]", 5, -2),
        ("clock 7", "-exp(4j*pi/7)*X[0]*dag(X[1]) - exp(-4j*pi/7)*dag(X[0])*X[1]", 7, -2),
        ("boson 1", "-n[0] + 3*n[0]*(n[1] + n[2] + n[3] + n[4] + n[5] + n[6])", 7, -1 / 7),
    ],
)
def test_a_period_too_long_to_block_is_found(site, terms, cell, energy, D):
    ground = tf.ground_state(Model([site], [terms]), D)
    assert (ground.converged, ground.cell, ground.energy) == (True, cell, pytest.approx(energy))


def test_a_fixed_magnetisation_gives_free_fermions():
    model = xxz(0)
    ground = tf.ground_state(model, 16, 1e-5, filling={"Sz": 1 / 6})
    assert (ground.converged, ground.gapless, ground.cell) == (True, True, 3)
    assert 0 < ground.energy + np.sin(np.pi / 3) / np.pi < ground.energy_error < 2e-4
    assert correlations.by_cell(ground.periodic, model.site_operator("Sz")).mean() == pytest.approx(
        1 / 6
    )
    assert says(ground, "Sz = 0.166667")


def test_a_broken_symmetry_that_is_asked_for_warns():
    ground = tf.ground_state(ising(0.3), 8, 1e-6, symmetry=["exp(i pi Sx)"])
    assert not ground.converged
    assert says(ground, "does not seem to keep")
    again = tf.ground_state(ising(0.3), 8, 1e-7, symmetry=["exp(i pi Sx)"], initial=ground)
    assert says(again, "does not seem to keep")


def test_a_symmetric_checkpoint_is_resumed(monkeypatch):
    monkeypatch.setattr("tangentflow.ground.solve.CHECKPOINT_SECONDS", 0)
    saved, model = [], haldane()
    ground = tf.ground_state(model, 48, symmetry="SU(2)", checkpoint=saved.append)
    for start in saved[0], saved[-1], ground:
        again = tf.ground_state(model, 48, symmetry="SU(2)", initial=start)
        assert again.energy == pytest.approx(ground.energy, abs=1e-12)
    assert len(again.history) < 3
    assert tf.ground_state(model, 12, initial=ground).energy == pytest.approx(-1.4013806, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "section", "key", "cause"),
    [
        ("S[0]@S[1]", {"filling": {"Sz": 0.7}}, "filling.Sz", "from -0.5 to 0.5"),
        ("S[0]@S[1] + Sx[0]", {"filling": {"Sz": 0}}, "filling.Sz", "does not conserve"),
        ("S[0]@S[1]", {"filling": {"Sz": "1/pi"}}, "filling", "simple fraction"),
        ("S[0]@S[1]", {"filling": {"Sz": "1/6"}, "cell": 2}, "cell", "multiple of 3"),
        ("S[0]@S[1]", {"filling": {"Sz": 0}, "symmetry": "none"}, "symmetry", "auto"),
        ("S[0]@S[1]", {"symmetry": "SU(2)", "cell": 1}, "cell", "multiple of 2"),
        ("S[0]@S[1]", {"symmetry": ["Sx", "Sz"]}, "symmetry", "do not commute"),
        ("S[0]@S[1] + Sz[0]", {"symmetry": "SU(2)"}, "symmetry", r"U\(1\) \(Sz\)"),
    ],
)
def test_an_impossible_request_is_refused_with_its_cause(model, section, key, cause):
    with pytest.raises(tf.StudyError, match=cause) as refusal:
        tf.run({"model": {"sites": ["spin 1/2"], "terms": [model]}, "ground_state": section})
    assert refusal.value.key == f"ground_state.{key}"


CHAINS = {
    "haldane": (haldane(), "SU(2)"),
    "anisotropic": (spin_one("S[0]@S[1] + 0.3*Sz[0]**2"), "U(1) (Sz)"),
    "spin-1 neel": (spin_one("S[0]@S[1] + Sz[0]*Sz[1]"), "U(1) (Sz)"),
    "neel": (xxz(2), "U(1) (Sz)"),
    "paramagnet": (ising(1.2), "exp(i pi Sx)"),
    "ferromagnet": (ising(0.8), None),
    "dimers": (spin_half("S[0]@S[1] + 0.45*S[0]@S[2]"), "SU(2)"),
    "ladder": (Model(["spin 1/2"] * 2, ["S[0]@S[1] + S[0]@S[2] + S[1]@S[3]"]), "SU(2)"),
    "ferrimagnet": (Model(["spin 1", "spin 1/2"], ["S[0]@S[1] + S[1]@S[2]"]), "U(1) (Sz)"),
    "insulator": (Model(["fermion"] * 2, DIMERISED), "U(1) (n)"),
    "mott": (
        Model(["boson 3"], ["-0.1*(bdag[0]*b[1] + bdag[1]*b[0]) + n[0]**2/2 - 0.9*n[0]"]),
        "U(1) (n)",
    ),
    "potts": (
        Model(["clock 3"], ["-Z[0]*dag(Z[1]) - dag(Z[0])*Z[1] - 1.5*(X[0] + dag(X[0]))"]),
        "clock shift X",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CHAINS)
def test_auto_agrees_with_none(name):
    model, imposed = CHAINS[name]
    auto, none = tf.ground_state(model, 72, 1e-7), tf.ground_state(model, 32, 1e-7, symmetry="none")
    assert auto.converged and none.converged and none.periodic is None
    assert says(auto, f"Imposed: {imposed}") if imposed else not says(auto, "Imposed")
    assert auto.cell == none.cell
    assert abs(auto.energy - none.energy) < auto.energy_error + none.energy_error + 1e-13


@pytest.mark.slow
def test_hubbard_at_quarter_filling():
    model = Model(["electron"], [*HOPPING, "4*n_up[0]*n_dn[0]"])
    ground = tf.ground_state(model, 400, 1e-5, filling={"n": 0.5})
    assert ground.energy == pytest.approx(-0.75804, abs=2e-5)
    density, pairing = (
        correlations.by_cell(ground.periodic, model.site_operator(x)) for x in ("n", "c_up*c_dn")
    )
    assert density.mean() == pytest.approx(0.5, abs=1e-12) and not pairing.any()


@pytest.mark.slow
def test_the_t_j_chain_without_exchange_is_free():
    ground = tf.ground_state(Model(["t-J"], HOPPING), 32, 1e-6, filling={"n": 1 / 3})
    assert 0 < ground.energy + 2 * np.sin(np.pi / 3) / np.pi < ground.energy_error < 1e-4


@pytest.mark.slow
def test_the_heisenberg_chain_at_fixed_magnetisation_against_bethe():
    """Hulthén's equation for the rapidities within ±B, with B set by a third of the spins down."""
    nodes, weights = np.polynomial.legendre.leggauss(80)

    def solution(B):
        x, w = B * nodes, B * weights
        bare = 2 / (np.pi * (1 + 4 * x**2))
        density = np.linalg.solve(np.eye(80) + w / (np.pi * (1 + (x[:, None] - x) ** 2)), bare)
        return w @ density, 0.25 - np.pi * w @ (bare * density)

    exact = solution(brentq(lambda B: solution(B)[0] - 1 / 3, 0.01, 5))[1]
    ground = tf.ground_state(xxz(1), 48, 1e-6, filling={"Sz": 1 / 6})
    assert 0 < ground.energy - exact < ground.energy_error < 2e-5


@pytest.mark.slow
@pytest.mark.parametrize(("D", "tolerance", "accuracy"), [(256, 1e-5, 1e-7), (128, 1e-10, 5e-7)])
def test_a_critical_chain_converges_along_its_soft_modes(D, tolerance, accuracy):
    ground = tf.ground_state(xxz(0.5), D, tolerance, filling={"Sz": 0})
    assert ground.converged
    assert 0 < ground.energy + 3 / 8 < ground.energy_error < accuracy


@pytest.mark.slow
def test_the_state_does_not_depend_on_the_threads():
    found = []
    for count in (1, 2):
        with threadpool_limits(count, "blas"):
            found.append(tf.ground_state(spin_one("S[0]@S[1] + 0.3*Sz[0]**2"), 256, 1e-8))
    assert found[0].energy == pytest.approx(found[1].energy, abs=1e-13)
    np.testing.assert_allclose(*(x.state.schmidt_values for x in found), atol=1e-8)


@pytest.mark.slow
def test_the_spin_two_energy():
    ground = tf.ground_state(Model(["spin 2"], ["S[0]@S[1]"]), 400, 1e-7)
    assert ground.energy == pytest.approx(-4.761248, abs=2e-6)
    assert not ground.gapless


@pytest.mark.slow
@pytest.mark.parametrize(
    ("D", "cell", "accuracy"), [(20, None, 2e-3), (20, 1, 2e-3), (256, None, 5e-6)]
)
def test_a_cylinder_is_uniform(D, cell, accuracy):
    model = Model(["spin 1/2"], ["S[0, 0]@S[1, 0] + S[0, 0]@S[0, 1]"], width=4)
    ground = tf.ground_state(model, D, 1e-6, cell)
    assert (ground.converged, ground.cell) == (True, 1)
    assert ground.energy == pytest.approx(-0.683282, abs=accuracy)
