"""What the `spectral` section asks for: its probes, its method and its broadening."""

import math
from fractions import Fraction

from tangentflow.api.errors import StudyError
from tangentflow.api.settings import Settings
from tangentflow.models.operators import SiteProbe

READS = ["model", "spectral.operators", "spectral.transverse_momenta"]
SHARP, RESOLVED = 0.05, 0.25
"""The default broadening of particles and of a window alone, as shares of the couplings' size."""
WIDEST_TENSOR, WIDEST_BOND = 64, 200
"""Beyond these, the pair problem and the whole tangent space cost far more than the window."""


def operators_of(study: Settings) -> dict[str, str]:
    """The probes' expressions by name."""
    if study["spectral.operators"]:
        return study["spectral.operators"]
    for name in ("Sz", "n", "Z"):
        if any(name in site.operators for site in study.model.sites):
            return {name: name}
    raise StudyError("spectral.operators", "these sites have no default operator, so name one")


def probes_of(study: Settings) -> dict[str, SiteProbe]:
    """Each operator by name; with transverse momenta, at each of them in turn."""
    probes, momenta = {}, study["spectral.transverse_momenta"]
    if momenta and not study.model.width:
        raise StudyError("spectral.transverse_momenta", "needs a model with a `width`")
    for name, text in operators_of(study).items():
        with study.blame(f"spectral.operators.{name}"):
            for n, k in enumerate(momenta or [None]):
                label = name if k is None else f"{name} at transverse momentum {n}"
                probes[label] = study.model.site_probe(text, transverse_momentum=k)
    return probes


def method_of(study: Settings) -> str:
    """`auto` becomes `evolution` at a temperature."""
    method = study["spectral.method"]
    if study["spectral.temperature"]:
        if method == "particles":
            cause = "particles live on the ground state: with a temperature, use auto or evolution"
            raise StudyError("spectral.method", cause)
        return "evolution"
    return method or ("particles" if study["spectral.particles"] == 1 else "auto")


def has_lines_only(study: Settings) -> bool:
    """Whether `auto` leaves all but the lines to the window."""
    return method_of(study) == "auto" and _is_too_wide(study)


def particle_stages(study: Settings) -> list[str]:
    if method_of(study) == "evolution":
        return []
    has_pairs = study["spectral.particles"] > 1 and study.model.is_joinable
    return ["weights", *["continuum"] * (has_pairs and not has_lines_only(study))]


def width_of(study: Settings, sharp: bool) -> float:
    share = SHARP if sharp else RESOLVED
    return study["spectral.broadening"] or share * study.model.chain.scale


def _is_too_wide(study: Settings) -> bool:
    model, cell = study.model, study["ground_state.cell"] or 1
    for filling in (study["ground_state.filling"] or {}).values():
        # A cell holds a whole number of particles, and of electrons an even one.
        pairs = 2 if any(site.parity is not None and site.d > 2 for site in model.sites) else 1
        share = Fraction(filling * len(model.sites) / pairs).limit_denominator(WIDEST_TENSOR)
        cell = math.lcm(cell, share.denominator)
    return model.d**cell > WIDEST_TENSOR or study.bond_dimension > WIDEST_BOND
