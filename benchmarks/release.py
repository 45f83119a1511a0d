"""The same studies and library calls in this checkout and in the first release, in one run."""

import io
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from benchmarks.command import HERE, Checkout, grid, run_study, scratch
from benchmarks.rows import Rows, gigabytes, profile_row, race_row, small

RELEASE, RIVAL = "45a35d0", "first release"
DEMO = Path("config", "studies", "haldane.yaml")
ISING = {"sites": "spin 1/2", "parameters": {"g": 2}, "terms": "-Z[0]*Z[1] - g*X[0]"}
ASYMMETRIC = "-Z[0]*Z[1] - 1.5*X[0] - 0.3*Z[0] + 0.2*(X[0]*Y[1] - Y[0]*X[1])"


class Job(NamedTuple):
    """The two must agree in `stage`'s `variable`. `spectral` holds keys that only we know."""

    title: str
    study: dict[str, Any]
    cores: int
    stage: str
    variable: str
    tolerance: float
    spectral: dict[str, Any] | None = None


def _chain(site: str, terms: str, D: int, **sections: Any) -> dict[str, Any]:
    return {
        "model": {"sites": site, "terms": terms},
        "ground_state": {"bond_dimension": D},
    } | sections


def _continuum(title: str, site: str, terms: str, D: int, count: int) -> Job:
    section = {"operators": {"z": "Sz", "x": "Sx"}, "momenta": grid(0.3, 2.8, count)}
    title = f"two-particle continuum, {title}, {count} momenta, D = {D}"
    study = _chain(site, terms, D, spectral=section)
    return Job(title, study, 1, "spectral", "two_particle_weight", 5e-3, {"method": "particles"})


JOBS = {
    "small": Job(
        "five stages of the Ising chain, by particles, D = 4",
        {
            "model": ISING,
            "ground_state": {"bond_dimension": 4},
            "observables": {"local": {"X": "X[0]"}},
            "spectrum": {"momenta": grid(0, "pi", 33), "levels": 1},
            "scattering": {"total_momenta": [0], "relative_momenta": [0.5, 1]},
            "spectral": {
                "operators": {"x": "X", "z": "Z"},
                "momenta": grid(0, "pi", 8),
                "broadening": 0.5,
            },
        },
        2,
        "ground_state",
        "energy",
        1e-8,
        {"method": "particles"},
    ),
    "scan": Job(
        "a scan of 20 ground states, D = 2",
        {"model": ISING, "ground_state": {"bond_dimension": 2}, "scan": {"g": grid(2, 4, 20)}},
        2,
        "ground_state",
        "energy",
        1e-8,
    ),
    "scattering": Job(
        "S matrix at 40 energies, D = 48",
        _chain(
            "spin 1",
            "S[0] @ S[1]",
            48,
            scattering={"total_momenta": [0], "relative_momenta": grid("0.6*pi", "0.99*pi", 40)},
        ),
        1,
        "scattering",
        "scattering_length",
        2e-2,
    ),
    "anisotropic": _continuum("anisotropic chain", "spin 1", "S[0]@S[1] + 0.2*Sz[0]**2", 12, 4),
    "asymmetric": _continuum("no symmetry", "spin 1/2", ASYMMETRIC, 8, 17),
}
SETUP = """
import time, numpy as np, tangentflow as tf
spin_one = tf.Model(["spin 1"], ["S[0] @ S[1]"])
plain = tf.Model(["spin 1"], ["S[0] @ S[1] + 0.1*Sx[0]*Sx[1] + 0.1*Sx[0] + 0.1*Sz[0]"])
ising = tf.Model(["spin 1/2"], ["-Z[0]*Z[1] - 0.5*X[0]"])
space = lambda model, D: tf.tangent_space(tf.ground_state(model, D).state, model.mpo)
momenta = np.linspace(np.pi / 2, np.pi, 16)
"""
CALLS = {
    "spin-1 ground state, D = 64": "tf.ground_state(spin_one, 64).energy",
    "ground state with no symmetry, D = 64": "tf.ground_state(plain, 64).energy",
    "the same at D = 32, and 16 momenta": "tf.sweep(space(plain, 32), momenta).energies.min()",
    "Ising quench, 50 steps, D ≤ 32": (
        "tf.expectation(tf.evolve(ising, [[1, 0]], 1, 0.02, 32).state, ising.operator('X')).real"
    ),
    "classical Ising model, D = 32": (
        "tf.boundary_state(tf.classical_model('ising', {'beta': 0.42}), 32).state.schmidt_values[0]"
    ),
    "Bose gas, D = 8": "tf.field_ground_state(tf.Gas(1, 1), 8).energy",
}


def study(name: str, quick: bool) -> Rows:
    job = JOBS[name]
    old = job.study | ({"ground_state": {"bond_dimension": 2}} if quick else {})
    new = old | ({"spectral": old["spectral"] | job.spectral} if job.spectral else {})
    with _release() as release, scratch() as output:
        then = run_study(old, output / "then", job.cores, release)
        now = run_study(new, output / "now", job.cores)
        values = [run.data(job.stage)[job.variable].values for run in (now, then)]
    apart = float(np.nanmax(abs(values[0] - values[1])))
    title, check = (
        f"{job.title}, {job.cores} core{'s' * (job.cores > 1)}",
        f"`{job.variable}` differs by {small(apart)}",
    )
    yield race_row(title, now.seconds, then.seconds, check, apart < job.tolerance, rival=RIVAL)


def demo(quick: bool) -> Rows:
    """Each one's own demo: ours has four times the momenta, and the whole sum rule."""
    runs = []
    with _release() as release, scratch() as output:
        for n, checkout in enumerate((HERE, release)):
            own = yaml.safe_load((checkout.root / DEMO).read_text(encoding="utf-8"))
            own |= {"ground_state": {"bond_dimension": 2}} if quick else {}
            runs.append(run_study(own, output / str(n), 2, checkout))
        data = runs[0].data("spectral").isel(momentum=slice(1, None))
        stages = [path.stem for path in runs[0].folder.glob("*.nc")]
        spent = {f"`{name}`": float(runs[0].data(name).attrs["seconds"]) for name in stages}
    whole = data["spectral_function"].integrate("omega") / (2 * np.pi * data["static"])
    error = float(abs(whole - 1).max())
    check = f"{gigabytes(runs[0].memory)}; sum rule off by {small(error)}"
    yield race_row(
        "the demo, 2 cores", runs[0].seconds, runs[1].seconds, check, error < 1e-2, rival=RIVAL
    )
    rest = max(runs[0].seconds - sum(spent.values()), 0)
    yield profile_row("the demo", spent | {"starting and drawing": rest})


def calls(quick: bool) -> Rows:
    with _release() as release:
        for title, call in list(CALLS.items())[: 1 if quick else None]:
            (now, new), (then, old) = (_called(checkout, call) for checkout in (HERE, release))
            apart = abs(new - old)
            yield race_row(
                title, now, then, f"differs by {small(apart)}", apart < 1e-6, rival=RIVAL
            )


def _called(checkout: Checkout, call: str) -> tuple[float, float]:
    """The least processor time of three calls, and the value."""
    timing = (
        f"start = time.process_time(); value = {call}; print(time.process_time() - start, value)"
    )
    words = [sys.executable, "-P", "-c", "\n".join([SETUP, *[timing] * 3])]
    lines = subprocess.check_output(words, env=checkout.environment, text=True).splitlines()
    return min((float(line.split()[0]), float(line.split()[1])) for line in lines)


@contextmanager
def _release() -> Iterator[Checkout]:
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=HERE.root)
    with scratch() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        for root in (folder, HERE.root):
            subprocess.run([sys.executable, "-m", "compileall", "-q", root / "src"], check=True)
        yield Checkout(folder, "tangentflow.pipeline.cli")
