"""The tangent stage: null spaces, environments and the preconditioner, which all momenta share."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import psutil
import xarray as xr

from tangentflow.api.errors import StageError
from tangentflow.api.job import Job
from tangentflow.api.settings import Settings
from tangentflow.api.stage import Stage
from tangentflow.api.stages.ground_state import ground_state_from
from tangentflow.api.variables import variable
from tangentflow.excitations.aim import Aim
from tangentflow.excitations.primitive import primitive
from tangentflow.excitations.tangent import TangentSpace, sweep_bytes, tangent_space
from tangentflow.ground.routing import LARGEST_TENSOR
from tangentflow.models.model import Model
from tangentflow.mps.cells import cell_count
from tangentflow.mps.state import UniformMPS
from tangentflow.solvers.types import Array

AIM = ["spectrum.block", "spectrum.accuracy"]
TOO_LARGE = "The ground state's cell or bond dimension is too large for one plain tensor."


def read_space(job: Job) -> TangentSpace:
    """The tangent space of the ground state, for a stage that needs `tangent`."""
    if "skipped" in (data := job.load("tangent")):
        raise StageError(f"This stage needs the tangent space on plain arrays. {TOO_LARGE}")
    state = UniformMPS(*arrays(data, "AL", "AR", "C"))
    cell, plain = cell_count(state, job.model.d), job.model.mpo.shifted(job.model.mpo.constant)
    mpo = plain.blocked(cell).shifted(float(data["reduced_shift"]))
    GL, GR, VL, VR = arrays(data, "GL", "GR", "VL", "VR")
    return TangentSpace(state, state, mpo, GL, GR, VL, VR)


def has_converged_ground(job: Job, stage: str = "tangent") -> bool:
    """Whether the ground state met its tolerance; if not, the stage that asks also warns."""
    if not (converged := bool(job.load(stage)["converged"])):
        job.warn(
            "The ground state missed its tolerance, so nothing built on it counts as converged. "
            "Its own warning names the remedy."
        )
    return converged


def aim_of(job: Job, gapless: bool | None = None) -> Aim:
    """For a stage that reads `AIM`. A gapless chain has no particles to widen."""
    gapless = bool(job.load("tangent")["gapless"]) if gapless is None else gapless
    widens = job["spectrum.block"] == "auto" and not gapless
    memory = psutil.virtual_memory().total / (2 * job.ranks.size)
    return replace(
        Aim.of(job.model.chain.scale, job["spectrum.accuracy"]), widens=widens, memory=memory
    )


def skipped() -> xr.Dataset:
    """What a stage gives that builds on a tangent space which was too large to make."""
    return xr.Dataset({"skipped": variable((), True, "1 if the state is too large to block")})


def _fits(model: Model, state: UniformMPS) -> bool:
    if not model.is_joinable or state.d > LARGEST_TENSOR:
        return False
    return sweep_bytes(model.mpo, state.D, state.d, state.D) < psutil.virtual_memory().total


def plain_cost(estimate: Callable[[Settings], float]) -> Callable[[Settings], float]:
    """The `estimate` of a stage on plain arrays, or next to nothing if it is sure to be skipped."""

    def cost(study: Settings) -> float:
        joins = study.model.is_joinable and tensor_dimension(study) <= LARGEST_TENSOR
        return estimate(study) if joins else 1.0

    return cost


def arrays(data: xr.Dataset, *names: str) -> list[Array]:
    return [np.ascontiguousarray(data[name].values) for name in names]


def compute(job: Job) -> xr.Dataset:
    ground, model = ground_state_from(job.load("ground_state")), job.model
    given, gapless = ground.cell, ground.gapless
    if not _fits(model, ground.state):
        job.note(f"{TOO_LARGE} A spectral function gets lines and a window, but no pairs.")
        return skipped().assign(job.load("ground_state")[["gapless", "converged"]].variables)
    if job["ground_state.cell"]:
        ground = primitive(ground, model, job["ground_state.tolerance"])
    if ground.cell < given:
        job.note(
            f"The state repeats after {ground.cell} of the {given} model cells in its tensor, so "
            "excitations are solved on that cell, where momentum keeps more of them from decaying."
        )
    space, state = tangent_space(ground.state, model.mpo), ground.state
    left_modes, right_modes, energies = space.hamiltonian.modes
    energies, site = (energies - energies.min()) * space.mpo.scale, ("left", "physical", "right")
    shift = ground.cell * model.mpo.constant - space.mpo.constant
    environment = ("channel", "left", "right")
    return xr.Dataset(
        {
            "AL": variable(site, state.AL, "left-orthonormal tensor"),
            "AR": variable(site, state.AR, "right-orthonormal tensor"),
            "C": variable(("left", "right"), state.C, "bond matrix"),
            "VL": variable(("left", "physical", "null"), space.VL, "null space of AL"),
            "VR": variable(("null", "physical", "right"), space.VR, "null space of AR"),
            "GL": variable(environment, space.GL, "left environment [channel, bra, ket]"),
            "GR": variable(environment, space.GR, "right environment [channel, ket, bra]"),
            "gapless": variable((), gapless, "1 if the ground state looks gapless"),
            "folds": variable((), given // ground.cell, "these tensors in one of the ground state"),
            "shift": variable((), shift, "energy of one tensor of the state", energy=1),
            "reduced_shift": variable((), -space.mpo.constant, "that less H's constant", energy=1),
            "left_modes": variable(("null", "left_mode"), left_modes, "left half chain's modes"),
            "right_modes": variable(
                ("right", "right_mode"), right_modes, "right half chain's modes"
            ),
            "preconditioner": variable(
                ("left_mode", "right_mode"),
                energies,
                "energy of each pair of modes",
                energy=1,
            ),
            "converged": variable((), ground.converged, "1 if the ground state converged"),
        }
    )


def tensor_dimension(study: Settings) -> int:
    """That of the state's tensor, if its cell is as given or else the model's."""
    return study.model.d ** (study["ground_state.cell"] or 1)


def sweep_memory(study: Settings, solutions: int) -> float:
    D = study.bond_dimension
    return sweep_bytes(study.model.mpo, D, tensor_dimension(study), D, solutions)


def sweep_seconds(study: Settings) -> float:
    mpo = study.model.mpo
    products = tensor_dimension(study) * mpo.width * study.bond_dimension**3
    return 2 + (3e-6 if mpo.is_real else 6e-6) * products


def _memory(study: Settings) -> float:
    rows = study.bond_dimension * tensor_dimension(study)
    return 16 * (4 * study.model.mpo.width * rows**2 + 100 * study.bond_dimension**2)


STAGE = Stage(
    compute,
    reads=["model", "ground_state.cell", "ground_state.tolerance"],
    needs=["ground_state"],
    memory=plain_cost(_memory),
    seconds=plain_cost(lambda study: sweep_seconds(study) / 50),
)
