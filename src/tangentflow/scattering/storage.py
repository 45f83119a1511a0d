"""The matrix elements as plain arrays, so that one job can build them for all others."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from tangentflow.scattering.blocks import Blocks, SectorBlocks, project_families
from tangentflow.scattering.core import Core
from tangentflow.scattering.interaction import Interaction
from tangentflow.scattering.particles import Particles, Sizes
from tangentflow.scattering.spanning import Spanning
from tangentflow.solvers.types import Array
from tangentflow.tensors.kernels import wide

PARTS: dict[str, Any] = {"interaction": Interaction, "core": Core, "spanning": Spanning}
SAME_BASIS = 1e-9
"""Nearly dependent pair states would magnify any larger difference."""


def as_record(particles: Particles, blocks: Blocks) -> dict[str, Array]:
    """The matrix elements as named arrays, with a fingerprint of the basis that they refer to."""
    first = blocks.sectors[0]
    record: dict[str, Any] = {
        "weights": first.weights,
        "span": first.span,
        "complete": blocks.complete,
    }
    record["basis"] = _fingerprint(particles, blocks.sizes)
    for s, sector in enumerate(blocks.sectors):
        record[f"local{s}"] = sector.local
        for name in PARTS:
            record |= {f"{name}{s}_{key}": x for key, x in vars(getattr(sector, name)).items()}
    return {name: np.asarray(x) for name, x in record.items()}


def from_record(particles: Particles, sizes: Sizes, record: Mapping[str, Array]) -> Blocks | None:
    """None if the basis has come out otherwise here, as another machine's SVD may make it."""
    ours = _fingerprint(particles, sizes)
    if ours.shape != record["basis"].shape or abs(ours - record["basis"]).max() > SAME_BASIS:
        return None
    weights, span = record["weights"], int(record["span"])
    projections = project_families(particles, sizes, len(weights))

    def part(name: str, s: int) -> Any:
        return PARTS[name](*(record[f"{name}{s}_{key.name}"] for key in fields(PARTS[name])))

    sectors = [
        SectorBlocks(
            sector,
            record[f"local{s}"],
            weights,
            span,
            projections,
            *(part(name, s) for name in PARTS),
        )
        for s, sector in enumerate(particles.sectors(sizes))
    ]
    return Blocks(sizes, sectors, tuple(record["complete"].astype(bool).tolist()))


def _fingerprint(particles: Particles, sizes: Sizes) -> Array:
    """Each basis tensor's overlap with one fixed tensor that has no symmetry."""
    stacks = [wide(wide(x)) for x in particles.tensors(sizes)]
    return np.concatenate([x @ np.cos(np.arange(x.shape[1]) ** 2) for x in stacks])
