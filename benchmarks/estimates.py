"""The time and memory that each job asks of SLURM, against what it uses."""

from pathlib import Path
from typing import Any

import numpy as np
import yaml

from benchmarks.command import HERE, grid, scratch
from benchmarks.experiment import dispersion_study
from benchmarks.instrument import duration, planned, traced
from benchmarks.release import DEMO, JOBS
from benchmarks.rows import Row, Rows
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
        "a fit": None,
        "thermodynamics": {"temperatures": grid(0.05, 2, 50), "bond_dimension": 96},
    },
    "quench, D = 96": {
        "model": {"sites": "spin 1/2", "terms": "-Z[0]*Z[1] - X[0] - 0.5*Z[0]"},
        "evolution": {"initial": {"product": ["up"]}, "time": 6, "bond_dimension": 96},
    },
}


def estimates(quick: bool) -> Rows:
    for title, study in ({"small": JOBS["small"].study} if quick else STUDIES).items():
        with scratch() as output:
            yield _row(title, study or dispersion_study(output / "data", quick), output)


def _row(title: str, study: dict[str, Any], output: Path) -> Row:
    """Each stage on one rank. No job can ask for less than the least, whatever it uses."""
    (folder, plan), numbers = planned(study, output), {}
    for planned_step in plan.steps:
        step, traces = informed(planned_step, folder), traced(folder, planned_step.name)
        asked = [60 * minutes_to_ask(step, 1), 1e6 * megabytes_to_ask(step)]
        numbers[step.name] = [duration(traces), traces[0].memory, *asked]
    seconds, memory, time_asked, memory_asked = np.transpose(list(numbers.values()))
    times = time_asked / np.maximum(seconds, 60 * LEAST_MINUTES / 2)
    cells = {"study": title, "jobs": str(len(numbers))}
    cells |= {"time asked": _range(times), "memory asked": _range(memory_asked / memory)}
    return Row("estimates", cells, dict(numbers))


def _range(ratios: np.ndarray) -> str:
    return "–".join(dict.fromkeys(f"{x:.1f}" for x in (ratios.min(), ratios.max()))) + "×"
