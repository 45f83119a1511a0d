"""The spin-1/2 Heisenberg chain's S(q,ω), by a window and by TeNPy on a finite chain."""

import logging
from typing import Any

import numpy as np
from tenpy.algorithms import dmrg
from tenpy.algorithms.tebd import TEBDEngine
from tenpy.models.spins import SpinChain
from tenpy.networks.mps import MPS, MPSEnvironment

import tangentflow
from benchmarks.clock import peak_resident, timed
from benchmarks.command import run_study, scratch
from benchmarks.rows import Rows, gigabytes, race_row, small
from tangentflow.exact.heisenberg import ENERGY
from tangentflow.solvers.types import Array
from tangentflow.spectral.signal import Signal

WIDTH, AGREEMENT = 0.1, 0.02
MOMENTA, OMEGA = np.pi * np.arange(2, 31) / 32, np.linspace(-0.3, 3.6, 196)
"""Without the momenta next to 0 and π, which a finite chain's ends spoil."""
SITES, BOND, TIME, STEP, SAMPLED = 128, 64, 20, 0.375, 2
"""TeNPy's fourth-order Trotter step is measured every few steps. With these it errs by 1%, and with
80 sites or a bond of 40 by 3%."""
FARTHEST = 600
"""Sites over which the equal-time correlation is summed."""


def spinons(quick: bool) -> Rows:
    width = 5 * WIDTH if quick else WIDTH
    spent, ours = timed(lambda: _ours(width))
    memory = peak_resident()
    their_time, theirs = timed(
        lambda: _theirs(width, *((24, 16, 6) if quick else (SITES, BOND, TIME)))
    )
    apart = (abs(ours - theirs).max(axis=1) / ours.max(axis=1)).max()
    job = f"spin-1/2 S(q,ω) at a broadening of {width:g}, by the window alone"
    check = f"they differ by {small(apart)} of a peak; {gigabytes(memory)}"
    yield race_row(job, spent, their_time, check, apart <= AGREEMENT)


def default_map(quick: bool) -> Rows:
    section = {"broadening": 5 * WIDTH if quick else WIDTH}
    study = {"model": {"sites": "spin 1/2", "terms": "S[0] @ S[1]"}, "spectral": section}
    with scratch() as output:
        run = run_study(
            study | {"ground_state": {"bond_dimension": 4}} if quick else study, output, 2
        )
        S = run.data("spectral")["spectral_function"].squeeze()[1:]
    moment = (S * S["omega"]).integrate("omega") / (2 * np.pi)
    error = float(abs(moment / (2 / 3 * ENERGY * (np.cos(S["momentum"]) - 1)) - 1).max())
    job = "spin-1/2 S(q,ω) at a broadening of 0.1, other settings by default, 2 cores"
    yield run.row(job, f"first moment off by {small(error)}", error < 0.01)


def _ours(width: float) -> Array:
    section = {"momenta": MOMENTA, "omega": OMEGA, "broadening": width, "method": "evolution"}
    study = {"model": {"sites": ["spin 1/2"], "terms": ["S[0] @ S[1]"]}, "spectral": section}
    return tangentflow.run(study)["spectral"]["spectral_function"].values[0]


def _theirs(width: float, sites: int, bond: int, time: float) -> Array:
    """DMRG and TEBD with Sz conserved, and our own linear prediction.

    One evolution serves: its mirror image is that from the other middle site. The ends cut off the
    equal-time correlation, which would show as false lines at ω = 0, so infinite DMRG supplies it.
    """
    logging.getLogger("tenpy").setLevel(logging.ERROR)
    model = SpinChain({"S": 0.5, "L": sites, "bc_MPS": "finite", "conserve": "Sz"})
    ground = MPS.from_lat_product_state(model.lat, [["up"], ["down"]])
    truncation = {"trunc_params": {"chi_max": bond, "svd_min": 1e-6}}
    energy = dmrg.run(ground, model, truncation | {"max_E_err": 1e-7})["E"]
    state, x = ground.copy(), np.arange(sites) - sites // 2
    state.apply_local_op(sites // 2, 2 * ground.sites[0].Sz, unitary=True)
    options = {"order": 4, "dt": STEP, "N_steps": SAMPLED}
    engine, rows = TEBDEngine(state, model, truncation | options), []
    while True:
        overlaps = MPSEnvironment(ground, state).expectation_value("Sz") / 2
        rows.append(
            np.cos(np.outer(MOMENTA, x)) @ overlaps * np.exp(1j * energy * engine.evolved_time)
        )
        if engine.evolved_time >= time:
            break
        engine.run()
    values = np.transpose(np.subtract(rows, rows[0]) + _static(truncation))
    signal = Signal(values[:, None, None], STEP * SAMPLED, -2.0)
    return signal.transform(OMEGA, width)[0][:, 0, 0].real


def _static(truncation: dict[str, Any]) -> Array:
    model = SpinChain({"S": 0.5, "L": 2, "bc_MPS": "infinite", "conserve": "Sz"})
    state = MPS.from_lat_product_state(model.lat, [["up"], ["down"]])
    dmrg.run(state, model, truncation | {"max_E_err": 1e-7, "max_S_err": 1e-3})
    x, means = np.arange(1, FARTHEST), state.expectation_value("Sz")
    connected = sum(
        state.correlation_function("Sz", "Sz", [n], n + x)[0] - means[n] * means[(n + x) % 2]
        for n in (0, 1)
    )
    return 1 / 4 - np.mean(means**2) + np.cos(np.outer(MOMENTA, x)) @ connected
