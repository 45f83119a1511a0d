"""The particles' part of `spectral.nc`, from what `weights` and `continuum` solved."""

from dataclasses import fields

import numpy as np
import xarray as xr

from tangentflow.api.job import Job
from tangentflow.api.stages.continuum import read_pairs
from tangentflow.api.variables import variable
from tangentflow.solvers.types import Array
from tangentflow.spectral.particles import SolvedParticles
from tangentflow.spectral.tangent import TangentSpectrum

STATIC = ("operator", "momentum")
LINES = (*STATIC, "level")
MAP = (*STATIC, "omega")
CROSS = ("operator", "other_operator", "momentum")
VARIABLES = {
    "one_particle_energy": (LINES[1:], "isolated level", 1),
    "one_particle_weight": (LINES, "weight of each isolated level", 0),
    "two_particle_weight": (STATIC, "weight of two-particle states", 0),
    "two_particle_error": (STATIC, "estimated error of that weight", 0),
    "inelastic_weight": (STATIC, "its part at energies where more particles can form", 0),
    "static": (STATIC, "connected static structure factor s(q)", 0),
    "captured": (STATIC, "share of s(q) in one and two particles", 0),
    "two_particle": (MAP, "two-particle S(q,ω), not broadened", -1),
    "total": (MAP, "S(q,ω) of one and two particles, broadened", -1),
    "tangent_space": (MAP, "S(q,ω) of the tangent space, broadened", -1),
    "tangent_space_error": (STATIC, "its solver's error at any ω", -1),
}
LACKING, FAINT, UNRESOLVED = 0.9, 0.01, 0.02
"""Notes are made of a smaller share captured, unless s(q) is below that share of its largest, and
of a comb that is uncertain by that share of its peak."""


def read_particles(job: Job) -> SolvedParticles | None:
    if "weights" not in job.needs or "skipped" in job.load("weights"):
        return None
    data = job.load("weights")
    tangent = TangentSpectrum(*(data[field.name].values for field in fields(TangentSpectrum)))
    solved = "continuum" in job.needs and "skipped" not in job.load("continuum")
    pairs = read_pairs(job.load("continuum")) if solved else None
    return SolvedParticles(tangent, pairs, bool(data["gapless"]), bool(data.get("whole", True)))


def dataset(
    job: Job, solved: SolvedParticles | None, names: list[str], omega: Array, width: float
) -> xr.Dataset:
    if solved is None:
        return _labelled({}, names, job["spectral.momenta"], omega).assign_attrs(broadening=width)
    weights, both, pairs = job.load("weights"), solved.both, solved.pairs
    cross, error = solved.tangent.broadened(omega, width)
    if not solved.whole:
        cross, error = np.nan * cross, np.nan * error
    converged = weights["converged"].values.astype(bool) & ~both.exceeds_sum_rule.any(axis=0)
    converged &= not solved.gapless
    values = {
        "one_particle_energy": both.energies,
        "one_particle_weight": both.weights,
        "static": both.static,
        "captured": both.captured,
        "total": both.broadened(omega, width),
        "tangent_space": np.einsum("iiqw->iqw", cross).real,
        "tangent_space_error": error,
    }
    if pairs:
        converged &= pairs.converged.astype(bool)
        values |= {
            "two_particle_weight": pairs.weight,
            "two_particle_error": pairs.error,
            "inelastic_weight": pairs.inelastic_weight,
            "two_particle": pairs.density(omega),
        }
    data = _labelled(values, names, job["spectral.momenta"], omega)
    data["converged"] = variable("momentum", converged, "1 where every tolerance was met")
    data["exceeds_sum_rule"] = variable(
        STATIC, both.exceeds_sum_rule, "1 where the particles' weights are too large to be right"
    )
    data["gapless"] = variable((), solved.gapless, "1 if the lines are artefacts of the bond")
    if len(cross) > 1:
        data.update(_cross_variables(solved.tangent, cross))
    return data.assign_attrs(broadening=width)


def _labelled(
    values: dict[str, Array], names: list[str], momenta: list[float], omega: Array
) -> xr.Dataset:
    """`VARIABLES`, with NaN for those that are not among the `values`."""
    coordinates = {
        "operator": variable("operator", names, "name of the operator"),
        "momentum": variable("momentum", momenta, "momentum in radians per model cell"),
        "omega": variable("omega", omega, "frequency", energy=1),
    }
    if len(names) > 1:
        coordinates["other_operator"] = variable("other_operator", names, "operator O′")
    data = xr.Dataset(coords=coordinates)
    for name, (dims, meaning, power) in VARIABLES.items():
        unsolved = np.full([data.sizes.get(dim, 1) for dim in dims], np.nan)
        data[name] = variable(dims, values.get(name, unsolved), meaning, power)
    return data


def _cross_variables(tangent: TangentSpectrum, cross: Array) -> dict[str, xr.Variable]:
    static, lines = tangent.static.transpose(1, 2, 0), tangent.line_weights
    return {
        "cross_static": variable(CROSS, static, "connected ⟨O(q)† O′(q)⟩"),
        "cross_energy": variable(("momentum", "line"), tangent.energy, "isolated tangent level", 1),
        "cross_weight": variable((*CROSS, "line"), lines, "⟨Ψ|O†|level⟩⟨level|O′|Ψ⟩"),
        "cross_tangent_space": variable(
            (*CROSS, "omega"), cross, "tangent-space S(q,ω) of O† and O′, broadened", -1
        ),
    }


def report(job: Job, solved: SolvedParticles, data: xr.Dataset, alone: bool) -> None:
    """Say what is wrong with the particles, and if they stand `alone`, what they miss."""
    if solved.gapless:
        (job.warn if alone else job.note)(
            "The chain looks gapless, so the sharp lines of `total` and `tangent_space` are "
            "artefacts of the bond dimension." + " Set spectral.method to auto." * alone
        )
        return
    both = solved.both
    errors = both.weight_error + np.nansum(both.weights * both.relative_errors, axis=-1)
    for n, name in enumerate(data["operator"].values):
        static, captured, one = both.static[n], both.captured[n], data.isel(operator=n)
        if (excess := both.exceeds_sum_rule[n]).any():
            (job.warn if alone else job.note)(
                f"The weights of {name} add up to {captured[excess].max():.3f} of s(q), more than "
                "the sum rule and their errors allow, so `spectral_function` and the figures leave "
                "the pairs out there. Raise ground_state.bond_dimension."
            )
        if (total := static[~excess].sum()) > both.negligible[n, 0]:
            share, error = both.weight[n, ~excess].sum() / total, errors[n, ~excess].sum() / total
            job.summarize(f"share of s(q) captured, {name}", share, error)
        low = (captured < LACKING) & (static > FAINT * static.max())
        if alone and solved.pairs and low.any():
            job.note(
                f"At {low.sum()} momenta one and two particles hold as little as "
                f"{captured[low].min():.0%} of s(q) of {name}. The rest lies in states of more "
                "particles and in resonances among them, which spectral.method: auto adds."
            )
        error, peak = float(one["tangent_space_error"].max()), float(one["tangent_space"].max())
        if alone and error > UNRESOLVED * peak + both.negligible[n, 0] / data.attrs["broadening"]:
            job.note(
                f"`tangent_space` of {name} is uncertain by {error:.2g}, because its poles are "
                "not resolved at this spectral.broadening."
            )
