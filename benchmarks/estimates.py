"""The time and memory that each job asks of SLURM, against what it uses."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from benchmarks.command import HERE, grid, scratch
from benchmarks.experiment import dispersion_study
from benchmarks.instrument import duration, planned, traced
from benchmarks.release import DEMO, JOBS
from benchmarks.rows import Rows, job_row
from tangentflow.run.resources import LEAST_MINUTES, informed, megabytes_to_ask, minutes_to_ask

HEISENBERG = {"sites": "spin 1/2", "terms": "S[0] @ S[1]"}
ZONE = {"momenta": grid(0, "pi", 65)}


def _study(site: str, terms: Any, D: int, ground: Any = None, **sections: Any) -> dict[str, Any]:
    section = {"bond_dimension": D, **(ground or {})}
    return {"model": {"sites": site, "terms": terms}, "ground_state": section, **sections}


STUDIES: dict[str, Any] = {
    "the demo": yaml.safe_load((HERE.root / DEMO).read_text(encoding="utf-8")),
    "spinons": {"model": HEISENBERG, "spectral": {"broadening": 0.1}},
    "S matrix, D = 48": JOBS["scattering"].study,
    "no symmetry, levels, D = 96": _study(
        "spin 1", "S[0]@S[1] + 0.1*Sx[0]*Sx[1] + 0.1*Sx[0] + 0.1*Sz[0]", 96, spectrum=ZONE
    ),
    "spin 2, levels, D = 200": _study("spin 2", "S[0] @ S[1]", 200, spectrum=ZONE),
    "anisotropic chain, S(q,ω)": _study(
        "spin 1", "S[0]@S[1] + 0.2*Sz[0]**2", 24, spectral={"momenta": grid(0, "pi", 9)}
    ),
    "Hubbard, D = 400": _study(
        "electron",
        ["-cdag_up[0]*c_up[1] - cdag_dn[0]*c_dn[1] + h.c.", "4*n_up[0]*n_dn[0]"],
        400,
        {"filling": {"n": 0.5}, "tolerance": 1e-5},
    ),
    "a fit": None,
    "thermodynamics": {
        "model": HEISENBERG,
        "thermodynamics": {"temperatures": grid(0.05, 2, 50), "bond_dimension": 96},
    },
    "quench, D = 96": {
        "model": {"sites": "spin 1/2", "terms": "-Z[0]*Z[1] - X[0] - 0.5*Z[0]"},
        "evolution": {"initial": {"product": ["up"]}, "time": 6, "bond_dimension": 96},
    },
}


def estimates(quick: bool) -> Rows:
    """A job that takes under half the least time counts as taking that half."""
    jobs: dict[str, list[float]] = {}
    studies = {"small": JOBS["small"].study} if quick else STUDIES
    for title, study in studies.items():
        with scratch() as output:
            found = _costs(study or dispersion_study(output / "data", quick), output)
        jobs |= {f"{title}: {stage}": numbers for stage, numbers in found.items()}
        print(f"  {title}: {len(found)} jobs", flush=True)
    seconds, memory, time_asked, memory_asked = np.transpose(list(jobs.values()))
    ratios = time_asked / np.maximum(seconds, 60 * LEAST_MINUTES / 2), memory_asked / memory
    time, space = (f"{x.min():.1f}–{x.max():.1f}×" for x in ratios)
    row = job_row(
        f"what {len(jobs)} jobs of {len(studies)} studies ask of SLURM",
        f"{time} their time, {space} their memory",
        f"the longest took {seconds.max():.0f} s",
        bool(np.min(ratios) >= 1),
    )
    yield replace(row, numbers=dict(jobs))


def _costs(study: dict[str, Any], output: Path) -> dict[str, list[float]]:
    """For each stage on one rank, the seconds and bytes that it uses, and those that it asks."""
    (folder, plan), costs = planned(study, output), {}
    for name in (step.name for step in plan.steps):
        step, traces = informed(plan.step(name), folder), traced(folder, name)
        asked = 60 * minutes_to_ask(step, 1), 1e6 * megabytes_to_ask(step)
        costs[name] = [duration(traces), traces[0].memory, *asked]
    return costs
