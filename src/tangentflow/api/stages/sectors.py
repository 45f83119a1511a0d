"""The spectrum's search on symmetric site tensors, where plain arrays do not serve."""

from dataclasses import replace

from tangentflow.api.errors import StageError
from tangentflow.api.job import Job
from tangentflow.api.settings import Settings
from tangentflow.api.stages.sector import NO_LEVEL, NO_PARTNER, block_of, charges_of, kept_charges
from tangentflow.api.stages.tangent import aim_of
from tangentflow.excitations.aim import Aim
from tangentflow.excitations.labels import SPIN
from tangentflow.excitations.periodic.search import SectorSearch, matches
from tangentflow.excitations.periodic.sectors import SHIFT, ChargeSector, Phases
from tangentflow.excitations.periodic.survey import Survey
from tangentflow.excitations.periodic.vacuum import Vacuum, coupling_of
from tangentflow.ground.native.charges import AXES
from tangentflow.ground.native.solve import periodic_form
from tangentflow.ground.result import GroundState
from tangentflow.ground.routing import NARROW
from tangentflow.ground.solve import ground_state
from tangentflow.mps.periodic.mpo import PeriodicMPO
from tangentflow.mps.periodic.state import PeriodicMPS

READS = ["ground_state.bond_dimension", "ground_state.symmetry", "ground_state.filling"]
SURVEY_BOND = 200
"""The edges of the continua come from a state that is cut to this bond dimension."""
SYMMETRIC_GAIN = 4
"""A state with SU(2) may be this much wider than a plain one, at no higher cost."""


def _needs_plain_arrays(study: Settings) -> str | None:
    partner = (study["spectrum.partner"] or SHIFT).strip().lower()
    asked = {
        "block": block_of(study) > 1,
        "variance": study["spectrum.variance"],
        "partner": partner != SHIFT,
    }
    return next((f"spectrum.{key}" for key, given in asked.items() if given), None)


def by_sectors(study: Settings) -> bool:
    """Whether the study alone shows that site tensors serve it best."""
    symmetries = study.model.site_symmetries
    if not study.model.is_joinable:
        return True
    if _needs_plain_arrays(study) or study["ground_state.symmetry"] == ["none"]:
        return False
    spinful = study["spectrum.sector"] == "kink" or SPIN in (charges_of(study) or ())
    return gains_from_charges(study) or (spinful and symmetries.su2)


def gains_from_charges(study: Settings) -> bool:
    symmetries = study.model.site_symmetries
    large = study.bond_dimension > NARROW and (symmetries.generators or symmetries.unitaries)
    return study["ground_state.symmetry"] != ["none"] and bool(
        study["ground_state.filling"] or large
    )


def site_memory(study: Settings) -> float:
    return 1.5e8 + _site_cost(study, 2000, 2)


def site_seconds(study: Settings) -> float:
    return 2 + _site_cost(study, 1e-6, 3)


def _site_cost(study: Settings, factor: float, power: int) -> float:
    """On site tensors, of which the blocks of a generator's charges fill about a quarter."""
    model = study.model
    filled = 0.25 ** min(len(model.site_symmetries.generators), 3)
    entries = (study["ground_state.cell"] or 2) * sum(model.chain.dimensions) * filled
    return factor * entries * max(model.chain.widths) * study.bond_dimension**power


def sector_search(job: Job, ground: GroundState) -> SectorSearch:
    if key := _needs_plain_arrays(job):
        raise StageError(f"{key} needs the state's cell as one tensor, and that is too large.")
    state, mpo = periodic_form(ground, job.model, job["ground_state.symmetry"] != ["none"])
    if job["spectrum.sector"] == "kink" and ground.gapless and not state.sites.group.su2:
        state, mpo = periodic_form(_singlet(job, ground), job.model)
    phases = phases_of(job, state, mpo)
    around = phases.further(phases.sectors(_partner(job, phases)))
    around = _with_filling(job, around, _held(job, state))
    sectors, charges = _chosen(job, phases, around)
    aim = aim_of(job, ground.gapless)
    survey = surveyed(job, phases, aim, [*around, *sectors])
    tolerance, period = job["spectrum.tolerance"] * mpo.scale, len(state) // len(job.model.sites)
    return SectorSearch(sectors, around, survey, tolerance, aim, period, charges)


def phases_of(job: Job, state: PeriodicMPS, mpo: PeriodicMPO) -> Phases:
    return Phases.of(
        job.model, replace(Vacuum.of(state, mpo), coupling=coupling_of(job.model.chain))
    )


def surveyed(job: Job, phases: Phases, aim: Aim, wanted: list[ChargeSector]) -> Survey:
    def survey() -> Survey:
        state, rough = phases.ground.state, phases
        if state.D > SURVEY_BOND:
            mpo = PeriodicMPO.of(job.model.chain, state.sites)
            rough = phases_of(job, state.truncated(SURVEY_BOND).canonical(), mpo)
        return Survey.of(rough, wanted, _held(job, state), replace(aim, firm=False), job.progress)

    return job.once(survey)


def _held(job: Job, state: PeriodicMPS) -> list[str]:
    """The charges whose filling is fixed."""
    given = [name.lower() for name in job["ground_state.filling"] or ()]
    return [name for name in state.sites.names if name.lower() in given]


def _singlet(job: Job, ground: GroundState) -> GroundState:
    """A gapless chain's weak magnetic order is an artefact, and would hide the spinon."""
    found, D = job.model.site_symmetries, SYMMETRIC_GAIN * job.bond_dimension
    if not found.su2:
        return ground
    job.note(
        f"The kinks are those of a state with SU(2) imposed, at a bond dimension of up to {D}."
    )
    names = ["SU(2)", *(name for name in found.generators if name not in AXES)]
    singlet = ground_state(job.model, D, 1e-8, symmetry=names, filling=job["ground_state.filling"])
    for text in singlet.warnings:
        job.warn(f"Of the state with SU(2): {text}")
    return singlet


def _partner(job: Job, phases: Phases) -> str | None:
    if job["spectrum.sector"] != "kink":
        return None
    names = [name for name in phases.orbits if name == SHIFT or not job["spectrum.partner"]]
    if not names:
        raise StageError(f"There is no second ground state that a symmetry leads to. {NO_PARTNER}")
    return names[0]


def _with_filling(job: Job, sectors: list[ChargeSector], held: list[str]) -> list[ChargeSector]:
    """A level that changes a held charge has the chemical potential in its energy."""
    if not held or job["spectrum.sector"] == "kink":
        return sectors
    wanted = {name: (charges_of(job) or {}).get(name, 0) for name in held}
    if not job["spectrum.charges"]:
        job.note("The levels keep the filling. spectrum.charges gives those that change it.")
    return [sector for sector in sectors if matches(sector.labels, wanted)] or sectors


def _chosen(
    job: Job, phases: Phases, sectors: list[ChargeSector]
) -> tuple[list[ChargeSector], dict[str, float] | None]:
    generators = [name for name, order in sectors[0].orders.items() if not order]
    charges = kept_charges(job, [*generators, *[SPIN] * (SPIN in sectors[0].labels)])
    for _ in range(3):
        if chosen := [s for s in sectors if any(matches(m, charges) for m in s.members)]:
            return chosen, charges
        sectors = phases.further(sectors)
    raise StageError(NO_LEVEL.format(job["spectrum.charges"]))
