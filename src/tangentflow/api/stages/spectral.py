"""The spectral stage, which only assembles and broadens what the stages before it solved."""

import numpy as np
import xarray as xr

from tangentflow.api.job import Job
from tangentflow.api.settings import Settings
from tangentflow.api.stage import Stage
from tangentflow.api.stages import particle_spectrum, probes
from tangentflow.api.stages.correlator import has_converged_ground, read_correlator
from tangentflow.api.stages.particle_spectrum import CROSS, MAP, STATIC, read_particles
from tangentflow.api.variables import variable
from tangentflow.solvers.types import Array
from tangentflow.spectral.assembly import Assembly
from tangentflow.spectral.broadening import frequency_grid
from tangentflow.spectral.probes import Sources
from tangentflow.spectral.whole import Estimate

MISSED = 2.0
"""The accuracy is an aim, and the errors are generous: it is missed beyond so many times it."""
UNRESOLVED_WARMTH = 0.2
"""A temperature below this share of the broadening changes little but the soft momenta."""


def compute(job: Job) -> xr.Dataset:
    found, solved = probes.probes_of(job), read_particles(job)
    evolved = "correlator" in job.needs and "skipped" not in job.load("correlator")
    assembly = Assembly(
        Sources.of(list(found.values())),
        np.array(job["spectral.momenta"]),
        probes.width_of(job, not evolved or bool(solved and solved.whole and not solved.gapless)),
        job["spectral.accuracy"],
        solved,
        read_correlator(job.load("correlator")) if evolved else None,
    )
    width = assembly.width
    omega = np.array(job["spectral.omega"] or frequency_grid(*assembly.extent(), width))
    data = particle_spectrum.dataset(job, solved, list(found), omega, width)
    if solved:
        particle_spectrum.report(job, solved, data, alone=not evolved)
    values, error = assembly.at(omega)
    data["spectral_function"] = variable(MAP, values, "the whole S(q,ω), broadened", -1)
    data["spectral_function_error"] = variable(MAP, error, "its estimated error", -1)
    if evolved:
        _add_window(job, assembly, data)
    data = _by_transverse_momentum(job, data.merge(_fermions(job, assembly, omega)))
    steps = np.diff(np.unique(omega))
    if len(steps) and steps.max() > 2 * width:
        job.note(
            "spectral.omega is coarser than twice the broadening, so a line can fall between its "
            "points. The weights do not depend on it."
        )
    method = "particles" if "correlator" not in job.needs else "auto" if solved else "evolution"
    temperature = job["spectral.temperature"]
    return data.assign_attrs(method=method, temperature=temperature)


def _add_window(job: Job, assembly: Assembly, data: xr.Dataset) -> None:
    """What the window knows better than the particles, and whether it met the accuracy."""
    static, found = assembly.static(), assembly.whole.at()
    if not assembly.whole.particles:
        data["static"].values[:] = np.einsum("iiq->iq", static).real
    if len(static) > 1:
        known = ("omega", "spectral_function", "spectral_function_error")
        values, error = assembly.cross(*(data[name].values for name in known))
        meaning = "the whole S(q,ω) of O† and O′, broadened"
        data["cross_spectral_function"] = variable((*CROSS, "omega"), values, meaning, -1)
        data["cross_spectral_function_error"] = variable((*CROSS, "omega"), error, "its error", -1)
        if not assembly.whole.particles:
            data["cross_static"] = variable(CROSS, static, "connected ⟨O(q)† O′(q)⟩")
    share = found.share(found.error).T
    data["relative_error"] = variable(STATIC, share, "largest error, as a share of the peak")
    converged = _report(job, assembly, found) & has_converged_ground(job)
    if assembly.whole.particles:
        converged &= job.load("weights")["converged"].values.astype(bool)
    data["converged"] = variable("momentum", converged, "1 where every tolerance was met")


def _report(job: Job, assembly: Assembly, found: Estimate) -> Array:
    """Say what limits the accuracy. Returns where the window met it."""
    allowed, errors = MISSED * assembly.accuracy, found.share(found.in_time + found.in_window)
    typical = np.median(found.share(found.error))
    job.summarize("typical error, of a momentum's peak", f"{typical:.2%}")
    if (missed := (errors > allowed).any(axis=1)).any():
        width, remedy = assembly.whole.reachable(), "spectral.time"
        if found.share(found.in_window).max() > found.share(found.in_time).max() / 3:
            remedy = _bonds_to_raise(job["spectral.temperature"], assembly.width)
        reach = f"It could reach a spectral.broadening of {width:.2g}." if width else ""
        job.warn(
            f"At {missed.sum()} momenta the window missed spectral.accuracy: its error is up to "
            f"{errors.max():.1%} of the peak. {reach} For more, raise {remedy}."
        )
    if (soft := (found.share(found.in_state) > allowed).any(axis=1)).any():
        what = "particles' lines and edges" if assembly.whole.particles else "lowest frequencies"
        job.note(
            f"At {soft.sum()} momenta the {what} depend on the uniform state's bond dimension, by "
            f"up to {found.share(found.in_state).max():.0%} of the peak. The error includes that."
        )
    return np.logical_not(missed)


def _bonds_to_raise(temperature: float, width: float) -> str:
    if not temperature:
        return "ground_state.bond_dimension and spectral.bond_dimension"
    cold = ", or set spectral.temperature to 0, which this broadening hardly tells from it"
    return "spectral.bond_dimension" + cold * (temperature < UNRESOLVED_WARMTH * width)


def _fermions(job: Job, assembly: Assembly, omega: Array) -> xr.Dataset:
    """`A(k,ω)` of each `c` that is there with its `cdag`."""
    texts = ["".join(text.split()) for text in probes.operators_of(job).values()]
    names, odd = list(probes.operators_of(job)), assembly.sources.odd
    pairs = [
        (add, texts.index(text.replace("dag", "")))
        for add, text in enumerate(texts)
        if text.count("dag") == 1 and text.replace("dag", "") in texts and odd[add]
    ]
    if job["spectral.transverse_momenta"] or not pairs:
        return xr.Dataset()
    reach, given = abs(omega).max(), job["spectral.omega"] and omega.min() < -omega.max() / 2
    both = omega if given else frequency_grid(-reach, reach, assembly.width)
    if (found := assembly.fermions(np.array(pairs), both, job.model.chain.is_real)) is None:
        return xr.Dataset()
    dims, labels = ("fermion", "momentum", "fermion_omega"), [names[n] for _, n in pairs]
    variables = {
        "fermion_spectral_function": variable(dims, found[0], "A(k,ω), broadened", -1),
        "fermion_spectral_function_error": variable(dims, found[1], "its estimated error", -1),
    }
    coordinates = {
        "fermion": variable("fermion", labels, "the operator that removes the fermion"),
        "fermion_omega": variable("fermion_omega", both, "frequency", energy=1),
    }
    return xr.Dataset(variables, coordinates)


def _by_transverse_momentum(job: Job, data: xr.Dataset) -> xr.Dataset:
    """Up to here, each operator at each transverse momentum was an operator of its own."""
    if not (momenta := job["spectral.transverse_momenta"]):
        return data
    names = list(probes.operators_of(job))
    places = np.arange(len(names) * len(momenta)).reshape(len(names), -1)
    axes = [axis for axis in ("operator", "other_operator") if axis in data.dims]
    picks = {axis: xr.DataArray(places, dims=(axis, "transverse_momentum")) for axis in axes}
    meanings = {axis: variable(axis, names, data[axis].attrs["long_name"]) for axis in axes}
    across = variable("transverse_momentum", momenta, "momentum in radians per row")
    return (
        data.drop_vars(axes).isel(picks).assign_coords(meanings | {"transverse_momentum": across})
    )


def _needs(study: Settings) -> list[str]:
    needs = probes.particle_stages(study)
    # A study that has no section for it still gets the dispersion beside its map.
    needs += (
        ["spectrum"]
        if needs and not (study.has("spectrum") or probes.has_lines_only(study))
        else []
    )
    if probes.method_of(study) == "particles":
        return needs
    return [*needs, "correlator", *["ground_state"] * (not study["spectral.temperature"])]


def _memory(study: Settings) -> float:
    count = len(probes.probes_of(study))
    frequencies = len(study["spectral.omega"] or range(2000))
    return 100 * count * frequencies * (count * len(study["spectral.momenta"]) + 400)


STAGE = Stage(
    compute,
    reads=["model", "spectral"],
    needs=_needs,
    memory=_memory,
    costly=lambda study: "spectral.omega" if study["spectral.omega"] else "spectral.momenta",
    seconds=lambda study: 10 + 0.02 * len(probes.probes_of(study)) * len(study["spectral.momenta"]),
)
