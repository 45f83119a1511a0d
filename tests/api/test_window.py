"""S(q,ω) from windows, against closed forms and sum rules."""

import numpy as np
import pytest
import yaml
from running import run_study
from scipy.special import expit, jv

import tangentflow as tf
from tangentflow.api.stages import correlator
from tangentflow.dynamics.window import doubling
from tangentflow.exact.spectral import ising_transverse, xx_longitudinal
from tangentflow.spectral.broadening import broadened

XX, HEISENBERG = "Sx[0]*Sx[1] + Sy[0]*Sy[1]", "S[0] @ S[1]"
HOPPING = "-(cdag_up[0]*c_up[1] + cdag_dn[0]*c_dn[1] + h.c.)"
MOMENTA = np.array([-2.5, -1, 0.3, 1, 2, np.pi])
ISING = """
model: {sites: spin 1/2, terms: "-Z[0]*Z[1] - 2*X[0]"}
ground_state: {bond_dimension: 6}
spectral: {operators: X, momenta: [0.5, 2], broadening: 0.8, method: evolution, accuracy: 0.03}
"""


def spectral(sites, terms, ground=None, model=None, **settings):
    study = {"model": {"sites": sites, "terms": terms, **(model or {})}, "spectral": settings}
    return tf.run(study | ({"ground_state": ground} if ground else {}))["spectral"]


def evolved(sites, terms, ground=None, model=None, **settings):
    return spectral(sites, terms, ground, model, method="evolution", momenta=MOMENTA, **settings)


def assert_close(data, exact, share, operator=0):
    """Within that share of each momentum's peak, and nearly everywhere within the stated error."""
    one = data.isel(operator=operator)
    deviation, peaks = abs(one.spectral_function.values - exact), exact.max(axis=1, keepdims=True)
    assert (deviation <= share * peaks + 1e-9 * peaks.max()).all()
    assert np.mean(deviation <= one.spectral_function_error.values + 1e-4 * peaks.max()) > 0.95


def line(data, energies, weights):
    return broadened(energies[:, None], weights[:, None], data.omega.values, data.broadening)


def moment(data, power=0):
    return (data.spectral_function * data.omega**power).integrate("omega").values / (2 * np.pi)


def test_a_magnon_of_a_complex_hamiltonian_and_its_cross_terms():
    terms = "-S[0]@S[1] - Sz[0] + 0.5*(Sx[0]*Sy[1] - Sy[0]*Sx[1])"
    data = evolved("spin 1/2", terms, operators={"x": "Sx", "y": "Sy"}, broadening=0.2, time=4)
    exact = line(data, 2 - np.cos(MOMENTA) + np.sin(MOMENTA) / 2, 0 * MOMENTA + 1 / 4)
    assert_close(data, exact, 0.003)
    cross = data.cross_spectral_function.sel(operator="x", other_operator="y")
    assert cross.values == pytest.approx(1j * exact, abs=0.003 * exact.max())


def test_a_magnon_that_hops_past_its_neighbour():
    data = evolved("spin 1/2", "-S[0]@S[3] - Sz[0]", operators="Sm", broadening=0.3, time=5)
    assert_close(data, line(data, 2 - np.cos(3 * MOMENTA), MOMENTA**0), 0.005)


def test_the_fermion_of_a_topological_superconductor():
    terms = "-cdag[0]*c[1] + 0.8*c[0]*c[1] + h.c."
    data = evolved(
        "fermion", [terms, "-0.7*n[0]"], {"bond_dimension": 6}, operators="c", broadening=0.3
    )
    energy = np.hypot(2 * np.cos(MOMENTA) + 0.7, 1.6 * np.sin(MOMENTA))
    weight = (1 + (2 * np.cos(MOMENTA) + 0.7) / energy) / 2
    assert_close(data, line(data, energy, weight), 0.005)


def test_warm_fermions_in_a_flux_have_one_band():
    terms = ["-exp(0.4j)*cdag[0]*c[1] + h.c.", "-0.5*n[0]"]
    settings = {"operators": ["cdag", "c"], "temperature": 8, "time": 2.5, "broadening": 1}
    data, band = evolved("fermion", terms, **settings), -2 * np.cos(MOMENTA + 0.4) - 0.5
    assert_close(
        data, line(data, band, expit(band / 8)), 0.005, data.operator.values.tolist().index("cdag")
    )
    whole = broadened(band[:, None], np.ones((6, 1)), data.fermion_omega.values, 1) / (2 * np.pi)
    assert data.fermion_spectral_function.values[0] == pytest.approx(whole, abs=0.005 * whole.max())


@pytest.mark.slow
def test_the_warm_xx_chain():
    data = spectral("spin 1/2", XX, temperature=0.5, broadening=0.2, momenta=MOMENTA)
    assert_close(data, xx_longitudinal(MOMENTA, data.omega.values, 0.2, 0.5), 0.005)
    assert data.total.isnull().all() and data.converged.all()


@pytest.mark.parametrize("method", ["auto", "evolution"])
def test_isolated_rungs_at_each_transverse_momentum(method):
    model, across = {"width": 2, "boundary": "open"}, [0, np.pi]
    settings = {"transverse_momenta": across, "momenta": MOMENTA, "broadening": 0.1}
    data = spectral("spin 1/2", "S[0,0] @ S[0,1]", None, model, method=method, **settings)
    assert data.static.values[0, :, 0] == pytest.approx([0, 0.5], abs=1e-8)
    odd = data.isel(transverse_momentum=1)
    assert_close(odd, line(odd, MOMENTA**0, MOMENTA**0 / 2), 0.001)


def test_the_window_goes_on_from_its_checkpoint(tmp_path, monkeypatch):
    steps, advance = [], doubling.advance
    monkeypatch.setattr(doubling, "advance", lambda *rest: steps.append(advance(*rest)))
    data = run_study(tmp_path, ISING)["spectral"]
    assert_close(data, ising_transverse(data.momentum.values, data.omega.values, 0.8, 2), 0.01)
    first = len(steps)
    assert run_study(tmp_path, ISING, "spectral.momenta=[1]").ran == ["spectral"]
    run_study(tmp_path, ISING, "spectral.broadening=1")
    assert len(steps) == first > 0
    longer = run_study(tmp_path, ISING, "spectral.broadening=0.4")
    assert 2 * len(steps) + 1 == longer["correlator"].sizes["time"] > 2 * first + 1
    data = longer["spectral"]
    assert_close(data, ising_transverse(data.momentum.values, data.omega.values, 0.4, 2), 0.02)


def test_a_killed_window_goes_on_to_the_same_result(tmp_path, tmp_path_factory, monkeypatch):
    whole, steps, advance = run_study(tmp_path_factory.mktemp("whole"), ISING), [], doubling.advance

    def dying(*arguments):
        steps.append(None)
        if len(steps) == 5:
            raise KeyboardInterrupt
        advance(*arguments)

    monkeypatch.setattr(doubling, "advance", dying)
    monkeypatch.setattr(correlator, "CHECKPOINT_SECONDS", 0)
    with pytest.raises(KeyboardInterrupt):
        run_study(tmp_path, ISING)
    resumed = run_study(tmp_path, ISING)["correlator"]
    assert 2 * (len(steps) - 1) + 1 == resumed.sizes["time"]
    expected = whole["correlator"].correlation.values
    assert resumed.correlation.values == pytest.approx(expected, abs=1e-9)


def test_units_and_a_constant_change_nothing():
    found = [
        evolved("spin 1/2", f"{J}*(-S[0]@S[1] - Sz[0] + {shift})", operators="Sm")
        for J, shift in ((1, 0), (1e-24, 1e6))
    ]
    assert found[1].omega.values == pytest.approx(1e-24 * found[0].omega.values, rel=1e-6, abs=0)
    plain, scaled = (data.spectral_function.values for data in found)
    assert 1e-24 * scaled == pytest.approx(plain, abs=1e-3 * plain.max())


def test_particles_that_suffice_need_no_window():
    study = {"model": {"sites": "spin 1/2", "terms": "-S[0]@S[1] - Sz[0]"}}
    results = tf.run(study | {"spectral": {"operators": "Sx", "momenta": [1]}})
    assert "skipped" in results["correlator"]
    assert moment(results["spectral"]) == pytest.approx(0.25, rel=1e-3)


def test_the_window_adds_what_the_lines_miss_and_their_cross_terms():
    settings = {"operators": ["X", "Y", "Z"], "momenta": [0.5, 2], "broadening": 0.6, "time": 4}
    data = spectral(
        "spin 1/2",
        "-Z[0]*Z[1] - 2*X[0]",
        {"bond_dimension": 4},
        method="auto",
        particles=1,
        **settings,
    )
    assert_close(data, ising_transverse(data.momentum.values, data.omega.values, 0.6, 2), 0.02)
    area = data.cross_spectral_function.integrate("omega") / (2 * np.pi)
    assert abs(data.cross_static.values[1, 2]).min() > 0.5
    assert area.values == pytest.approx(data.cross_static.values, abs=0.01)


def test_too_short_a_time_names_the_broadening_that_it_can_give(tmp_path):
    data = run_study(tmp_path, ISING, "spectral.broadening=0.05", "spectral.time=4")["spectral"]
    assert "could reach a spectral.broadening of" in data.attrs["warnings"]
    assert not data.converged.all()


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ("temperature: -1", "temperature"),
        ("temperature: 1, method: particles", "method"),
        ("transverse_momenta: [0]", "transverse_momenta"),
    ],
)
def test_what_cannot_be_done_is_refused(settings, key):
    with pytest.raises(tf.StudyError) as error:
        spectral("spin 1/2", XX, **yaml.safe_load(f"{{{settings}}}"))
    assert error.value.key == f"spectral.{key}"


def test_a_flipped_spin_spreads_as_a_bessel_function():
    model = {"sites": "spin 1/2", "terms": "-S[0]@S[1] - Sz[0]"}
    quench = {"operator": "Sm[2]", "observables": {"z": "Sz"}, "time": 6}
    results = tf.run({"model": model, "local_quench": quench})
    data = results["local_quench"]
    exact = 0.5 - jv(data.cell.values - 2, data.time.values[:, None]) ** 2
    assert data.expectation.values[0] == pytest.approx(exact, abs=1e-4)
    assert data.converged.all() and results.plot("local_quench")
    with pytest.raises(tf.StageError, match="annihilates"):
        tf.run({"model": model, "local_quench": quench | {"operator": "Sp[0]"}})


@pytest.mark.slow
@pytest.mark.parametrize("chain", ["xx", "ising"])
def test_critical_chains_against_their_free_fermions(chain):
    terms, operator = {"xx": (XX, "Sz"), "ising": ("-Z[0]*Z[1] - X[0]", "X")}[chain]
    data = spectral("spin 1/2", terms, operators=operator, broadening=0.1)
    q, omega = data.momentum.values, data.omega.values
    exact = xx_longitudinal(q, omega, 0.1) if chain == "xx" else ising_transverse(q, omega, 0.1, 1)
    assert_close(data, exact, np.where(abs(np.sin(q)) < 0.15, 0.02, 0.01)[:, None])


@pytest.mark.slow
def test_the_spinon_continuum_of_the_heisenberg_chain():
    data = spectral("spin 1/2", HEISENBERG, broadening=0.1).isel(momentum=slice(1, None))
    q, energy = data.momentum, 1 / 4 - np.log(2)
    assert moment(data) == pytest.approx(data.static.values, rel=0.01)
    assert moment(data, 1)[0] == pytest.approx(-2 / 3 * energy * (1 - np.cos(q.values)), rel=0.01)
    below = data.spectral_function.where(data.omega < np.pi / 2 * np.sin(q) - 0.4, 0)
    assert (abs(below) < 0.005 * data.spectral_function.max("omega")).all()


@pytest.mark.slow
def test_a_field_leaves_the_transverse_components_equal():
    terms, settings = f"{HEISENBERG} - Sz[0]", {"operators": ["Sx", "Sy"], "broadening": 0.3}
    x, y = spectral("spin 1/2", terms, accuracy=0.03, **settings).spectral_function.values
    assert x == pytest.approx(y, abs=1e-3 * x.max())


@pytest.mark.slow
def test_the_haldane_chain_has_its_sum_rules_and_three_magnons(tmp_path):
    study = """
    model: {sites: spin 1, terms: "S[0] @ S[1]"}
    spectral: {momenta: [0.2, 0.7, 1.5, 2.5, 2.9, pi], omega: {from: 0, to: 8, points: 4001}}
    """
    results = run_study(tmp_path, study, "spectral.broadening=0.05")
    data, times = results["spectral"], results["correlator"].sizes["time"]
    first = 2 / 3 * 1.401484039 * (1 - np.cos(data.momentum.values))
    assert moment(data) == pytest.approx(data.static.values, rel=0.002)
    assert moment(data, 1)[0] == pytest.approx(first, rel=0.005)
    sharp = run_study(tmp_path, study, "spectral.broadening=0.005")
    assert sharp["correlator"].sizes["time"] == times
    at_pi = sharp["spectral"].spectral_function[0, -1]
    assert at_pi.max() == pytest.approx(3.74 * np.sqrt(2 * np.pi) / 0.005, rel=0.03)
    hump = at_pi.sel(omega=slice(1.6, 5)).values
    assert hump.max() == pytest.approx(0.24, rel=0.05)
    assert np.count_nonzero(np.diff(np.sign(np.diff(hump[::25])))) == 1


@pytest.mark.slow
def test_detailed_balance_and_the_thermal_band_of_an_alternating_chain():
    terms, width, T = "S[0]@S[1] + 0.3*S[1]@S[2]", 0.1, 0.5
    omega = {"from": -1.6, "to": 1.6, "points": 321}
    settings = {"temperature": T, "broadening": width, "momenta": [2, 5], "omega": omega}
    S = spectral(["spin 1/2"] * 2, terms, **settings).spectral_function[0]
    # A Gaussian times exp(−ω/T) is the same Gaussian, moved by σ²/T.
    shift, w = width**2 / T, np.linspace(0, 1.4, 29)
    gain, loss = S.interp(omega=-w - shift / 2).values, S.interp(omega=w - shift / 2).values
    assert gain == pytest.approx(np.exp(-w / T) * loss, abs=0.01 * float(S.max()))
    assert S.sel(momentum=2, omega=0, method="nearest") > 0.2 * S.sel(momentum=2).max()


@pytest.mark.slow
def test_free_electrons_at_quarter_filling_have_their_band():
    k, operators = np.array([0, 0.4, 1.3, 2.2]), ["c_up", "cdag_up"]
    settings = {"operators": operators, "momenta": k, "broadening": 0.25, "accuracy": 0.05}
    data = spectral("electron", HOPPING, {"filling": {"n": 0.5}}, time=6, **settings)
    A = data.fermion_spectral_function[0]
    assert A.integrate("fermion_omega").values == pytest.approx(1, abs=0.02)
    assert A.idxmax("fermion_omega").values == pytest.approx(-2 * np.cos(k), abs=0.04)


def test_a_thermal_bond_that_is_too_small_is_blamed_and_not_the_ground_state():
    data = spectral("spin 1/2", HEISENBERG, temperature=0.15, broadening=1, bond_dimension=6)
    assert "set spectral.temperature to 0" in data.attrs["warnings"]
    assert "ground_state" not in data.attrs["warnings"]
