"""Neutron maps and fits, through the command line."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.command import grid, run_study
from benchmarks.rows import Rows, job_row, seconds, small

HALDANE = {"sites": "spin 1", "terms": ["J * S[0] @ S[1]", "D * Sz[0] * Sz[0]"]}
TRUTH = {"J": 1.0, "D": 0.2}
ALTERNATING = {"sites": ["spin 1/2"] * 2, "terms": "S[0] @ S[1] + 0.25 * S[1] @ S[2]"}
MEASURED_MAP = "TANGENTFLOW_CSVCL3"
"""The variable that names a map of CsVCl₃, which the project does not hold."""


def dispersion_study(folder: Path, quick: bool) -> dict[str, Any]:
    """A fit to the noisy magnon of `TRUTH`."""
    momenta = np.linspace(0.4 * np.pi, np.pi, 20)
    ground = {"ground_state": {"bond_dimension": 4 if quick else 24}}
    spectrum = {"spectrum": {"momenta": momenta.tolist(), "levels": 1}}
    made = run_study({"model": HALDANE | {"parameters": TRUTH}} | ground | spectrum, folder, 2)
    entry = _noisy(folder, [momenta], made.data("spectrum")["energy"].values[:, 0], 0.01)
    entry |= {"kind": "dispersion", "columns": ["momentum", "energy", "error"]}
    fit = {"parameters": list(TRUTH), "data": [entry]}
    return {"model": HALDANE | {"parameters": {"J": 1.3, "D": 0.14}}, "fit": fit} | ground


def dispersion_fit(quick: bool) -> Rows:
    with TemporaryDirectory() as name:
        run = run_study(dispersion_study(Path(name), quick), Path(name), 2)
        fit = run.data("fit")
    off = float((abs(fit["value"] - list(TRUTH.values())) / fit["error"]).max())
    job = "two couplings from a spin-1 dispersion, two cores"
    yield run.row(job, f"off by {off:.1f} errors", off < 3)


def powder_map(quick: bool) -> Rows:
    neutron = {"spacing": 6, "powder": [1], "energies": grid(0, 3, 300), "resolution": 0.1}
    study = {"model": ALTERNATING, "ground_state": {"bond_dimension": 4 if quick else 8}}
    with TemporaryDirectory() as name:
        run_study(study | {"neutron": neutron}, Path(name), 2)
        whole = neutron | {"powder": grid(0.02, 4, 200), "resolution": "0.1 - 0.01*E"}
        run = run_study(study | {"neutron": whole}, Path(name), 2)
        data = run.data("neutron")
    # The first moment is that of the bonds' energies, which oscillates as one sin(Qd) / Qd.
    moment = (data["powder_intensity"] * data["energy"]).integrate("energy")
    ratio = moment / (1 - np.sinc(3 * data["modulus"] / np.pi))
    error = float(abs(ratio / ratio.mean() - 1).max())
    job = "a powder map of 200 × 300 points from stored results, two cores"
    yield run.row(job, f"first moment off by {small(error)}", error < 0.02)


def many_rows(quick: bool) -> Rows:
    model = {"sites": "spin 1/2", "parameters": {"J": 1.3}, "terms": "-J * (S[0] @ S[1] + Sz[0])"}
    study = {"model": model, "neutron": {"spacing": 3, "resolution": 0.2355}}
    runs, few, rng = [], 500 if quick else 50_000, np.random.default_rng(0)
    for count in (few, 10 * few):
        L, E = rng.uniform(0, 1, count), rng.uniform(0, 4, count)
        line = 580 * np.exp(-50 * (E - 2 + np.cos(2 * np.pi * L)) ** 2)
        with TemporaryDirectory() as name:
            entry = _noisy(Path(name), [L, E], line, 50) | {"kind": "neutron", "scale": "free"}
            entry["columns"] = ["L", "energy", "value", "error"]
            fit = {"parameters": ["J"], "data": [entry]}
            runs.append(run_study(study | {"fit": fit}, Path(name), 2))
            error = abs(float(runs[-1].data("fit")["value"][0]) - 1)
    time, memory = runs[1].seconds / runs[0].seconds, runs[1].memory / runs[0].memory
    yield job_row(
        f"a fit to {10 * few:,} rows against {few:,}, two cores",
        f"{time:.1f}× the time ({seconds(runs[1].seconds)}), {memory:.1f}× the memory",
        f"J off by {small(error)}",
        error < 0.01,
        time=time,
        memory=memory,
    )


def measured_map(quick: bool) -> Rows:
    if quick or MEASURED_MAP not in os.environ:
        return
    entry = {
        "file": str(Path(os.environ[MEASURED_MAP]).absolute()),
        "kind": "neutron",
        "columns": ["L", "energy", "value", "error"],
        "range": {"energy": [24, 65], "L": [0.6, 1.2]},
        "scale": "free",
        "background": "energy",
    }
    study = {
        "energy_unit": "meV",
        "model": {"sites": "spin 3/2", "parameters": {"J": 16}, "terms": "J * S[0] @ S[1]"},
        "neutron": {"ion": "V2+", "spacing": 3, "lattice_constant": 6, "resolution": 5},
        "fit": {"parameters": ["J"], "data": [entry]},
    }
    with TemporaryDirectory() as name:
        run = run_study(study, Path(name), 2)
        fit = run.data("fit")
    J, chi = float(fit["value"][0]), float(fit["reduced_chi_squared"])
    job = "CsVCl₃ as a spin-3/2 chain, two cores"
    yield run.row(job, f"J = {J:.1f} meV, reduced χ² = {chi:.1f}", 19 < J < 24)


def _noisy(folder: Path, columns: list[Any], exact: Any, error: float) -> dict[str, Any]:
    noisy = exact + error * np.random.default_rng(0).normal(size=len(exact))
    np.savetxt(folder / "data.txt", np.transpose([*columns, noisy, 0 * exact + error]), "%.7g")
    return {"file": str(folder / "data.txt")}
