"""The band stage: every particle across the whole zone, and the edges of their continua."""

from collections.abc import Mapping
from dataclasses import fields, replace

import numpy as np
import xarray as xr

from tangentflow.api.job import Job
from tangentflow.api.stage import Stage
from tangentflow.api.stages.tangent import (
    arrays,
    plain_cost,
    read_space,
    skipped,
    sweep_memory,
    sweep_seconds,
)
from tangentflow.api.variables import variable
from tangentflow.excitations.band import SURVEYED, Band, band
from tangentflow.excitations.edge import POINTS, Continuum
from tangentflow.excitations.kink_band import KinkBand, KinkPair
from tangentflow.excitations.labels import Labels
from tangentflow.excitations.levels import MOST_EXTRA, Levels
from tangentflow.excitations.particles import Particles
from tangentflow.excitations.tangent import TangentSpace, tangent_space
from tangentflow.mps.state import UniformMPS
from tangentflow.solvers.types import Array

Variables = dict[str, xr.Variable]
LEVELS = [field.name for field in fields(Levels)]
CONTINUUM = {
    "lowest": (("fine_momentum",), "lower edge of the continuum"),
    "anything": (("fine_momentum",), "least energy of any excited state"),
    "sector_edges": (("sector", "fine_momentum"), "lower edge of each sector's continuum"),
    "sector_charges": (("sector", "sector_symmetry"), "quantum numbers of each sector"),
    "protected": (("sector",), "1 if the sector's edge lies above the lowest"),
}


def read_band(job: Job, space: TangentSpace, stage: str = "band") -> Band:
    """What `band.nc` or `edge.nc` holds, for a stage that needs it."""
    data = job.load(stage)
    labels = Labels(*arrays(data, "charges", "spin"))
    particles = Particles(
        _levels(data, ""), labels, data["edges"].values, space.preconditioner.scale
    )
    continuum, wide = (
        continuum_from({name: data[prefix + name].values for name in CONTINUUM})
        if f"{prefix}lowest" in data
        else None
        for prefix in ("", "wide_")
    )
    assert continuum is not None
    pairs = []
    for n, partner in enumerate(data.attrs["partners"].splitlines()):
        *tensors, VL = arrays(data, *(f"partner{n}_{name}" for name in ("AL", "AR", "C", "VL")))
        other, mpo = UniformMPS(*tensors), job.model.mpo
        spaces = {
            f"there{n}_": replace(tangent_space(space.left, mpo, other), VL=space.VL),
            f"back{n}_": replace(tangent_space(other, mpo, space.left), VL=VL, VR=space.VR),
        }
        pairs.append(KinkPair(partner, *(_kinks(data, p, s) for p, s in spaces.items())))
    error, gap_error = float(data["narrow_error"]), float(data["gap_error"])
    return Band(particles, continuum, tuple(pairs), (), error, wide, gap_error)


def continuum_record(continuum: Continuum) -> dict[str, Array]:
    charges = list(continuum.sectors)
    return {
        "lowest": continuum.lowest,
        "anything": continuum.anything,
        "sector_edges": np.reshape(list(continuum.sectors.values()), (-1, POINTS)),
        "sector_charges": np.array(charges, int) if charges else np.zeros((0, 0), int),
        "protected": np.array([charge in continuum.protected for charge in charges], bool),
    }


def continuum_from(record: Mapping[str, Array]) -> Continuum:
    charges = [tuple(row) for row in record["sector_charges"].tolist()]
    sectors = dict(zip(charges, record["sector_edges"], strict=True))
    protected = tuple(c for c, flag in zip(charges, record["protected"], strict=True) if flag)
    return Continuum(record["lowest"], record["anything"], sectors, protected)


def _kinks(data: xr.Dataset, prefix: str, space: TangentSpace) -> KinkBand:
    curves = (_optional(data, prefix + name) for name in ("edge", "wide_curve"))
    return KinkBand(space, _levels(data, prefix), data[f"{prefix}curve"].values, *curves)


def _optional(data: xr.Dataset, name: str) -> Array | None:
    return data[name].values if name in data else None


def _levels(data: xr.Dataset, prefix: str) -> Levels:
    levels = Levels(*arrays(data, *(prefix + name for name in LEVELS)))
    return replace(levels, converged=levels.converged.astype(bool))


def compute(job: Job) -> xr.Dataset:
    if "skipped" in job.load("tangent"):
        return skipped()
    space = read_space(job)
    rough = SURVEYED * space.preconditioner.scale if job.load("tangent")["gapless"] else None
    found = band(space, job.model, rough, job.progress, read_band(job, space, "edge"))
    _report(job, found)
    return band_dataset(found)


def band_dataset(found: Band) -> xr.Dataset:
    particles, slots = found.particles, ("momentum", "level")
    variables = _level_variables(particles.levels, "") | {
        "charges": variable((*slots, "symmetry"), particles.labels.charges, "quantum numbers"),
        "spin": variable(slots, particles.labels.spin, "total spin"),
        "edges": variable(slots, particles.edges, "edge of the level's own continuum", energy=1),
    }
    variables["gap_error"] = variable((), found.gap_error, "error of the widened gap", energy=1)
    variables["narrow_error"] = variable((), found.narrow_error, "relative error of one tensor")
    for prefix, continuum in (("", found.continuum), ("wide_", found.wide_continuum)):
        for name, values in continuum_record(continuum).items() if continuum else ():
            dims, meaning = CONTINUUM[name]
            dims = tuple(dim.replace("sector", f"{prefix}sector") for dim in dims)
            variables[prefix + name] = variable(dims, values, meaning)
    for n, pair in enumerate(found.kinks):
        variables |= _kink_variables(pair, n)
    return xr.Dataset(variables, attrs={"partners": "\n".join(p.partner for p in found.kinks)})


def _report(job: Job, found: Band) -> None:
    kinks = [kink.levels for pair in found.kinks for kink in (pair.there, pair.back)]
    if not all(levels.converged.all() for levels in (found.particles.levels, *kinks)):
        job.warn(
            "Some levels of the band missed their tolerance, so the particles' states are less "
            "accurate. The chain may be gapless; otherwise tighten ground_state.tolerance."
        )
    if found.particles.isolated.sum(axis=1).max() > MOST_EXTRA:
        job.warn(
            f"At some momenta more than {MOST_EXTRA} levels lie below the continuum. The higher "
            "ones are left out of the one-particle weights, but are in `tangent_space`."
        )
    gapless = bool(job.load("tangent")["gapless"])
    error = found.gap_error + gapless * abs(found.gap)
    job.summarize("gap", found.gap, error, energy=1, artefact=gapless)


def _level_variables(levels: Levels, prefix: str) -> Variables:
    slots = ("momentum", f"{prefix}level")
    meanings = {
        "momenta": (slots[:1], "momentum in radians per tensor of the state"),
        "energies": (slots, "excitation energy"),
        "X": ((*slots, f"{prefix}null", f"{prefix}right"), "solution, with B = VL X"),
        "residuals": (slots, "norm of the residual"),
        "velocities": (slots, "group velocity"),
        "next_energy": (slots[:1], "rough energy of the next level"),
        "converged": (slots[:1], "1 where the tolerance was met"),
    }
    return {
        prefix + name: variable(dims, getattr(levels, name), meaning)
        for name, (dims, meaning) in meanings.items()
    }


def _kink_variables(pair: KinkPair, n: int) -> Variables:
    space, left, right = pair.back.space, f"partner{n}_left", f"partner{n}_right"
    variables = {
        f"partner{n}_AL": variable((left, "physical", right), space.left.AL, "partner's AL"),
        f"partner{n}_AR": variable((left, "physical", right), space.left.AR, "partner's AR"),
        f"partner{n}_C": variable((left, right), space.left.C, "partner's C"),
        f"partner{n}_VL": variable((left, "physical", f"back{n}_null"), space.VL, "partner's VL"),
    }
    for prefix, kinks in ((f"there{n}_", pair.there), (f"back{n}_", pair.back)):
        variables |= _level_variables(kinks.levels, prefix)
        variables[f"{prefix}curve"] = variable("fine_momentum", kinks.curve, "lowest kink's energy")
        if kinks.wide_curve is not None:
            variables[f"{prefix}wide_curve"] = variable(
                "fine_momentum", kinks.wide_curve, "widened"
            )
        if kinks.edge is not None:
            variables[f"{prefix}edge"] = variable("fine_momentum", kinks.edge, "kinks' continuum")
    return variables


STAGE = Stage(
    compute,
    reads=["model"],
    needs=["tangent", "edge"],
    memory=plain_cost(lambda study: sweep_memory(study, 200)),
    seconds=plain_cost(lambda study: 3 * sweep_seconds(study)),
    correlated=True,
    internal=True,
)
