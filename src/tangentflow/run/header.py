"""What a dataset says about itself, read without its arrays."""

import json
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import netCDF4
import numpy as np

from tangentflow.api.settings import Tree
from tangentflow.api.summary import Quantity


@dataclass(frozen=True)
class Header:
    name: str
    key: str
    fingerprint: str
    source: str
    settings: Tree
    energy_unit: str | None
    warnings: list[str]
    notes: list[str]
    summary: list[Quantity]
    seconds: float
    ranks: int
    converged: bool
    correlation_length: float
    """That of a ground state, and otherwise 0."""


def read_header(path: Path) -> Header | None:
    """None for a file that is missing, truncated or not one of ours."""
    try:
        found = path.stat()
    except OSError:
        return None
    return _read(path, (found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns))


@lru_cache(maxsize=20_000)
def _read(path: Path, version: tuple[int, ...]) -> Header | None:
    try:
        with netCDF4.Dataset(path) as file:
            flags, length = map(file.variables.get, ("converged", "correlation_length"))
            cells = 0 if length is None or length.ndim else np.ma.filled(length[...], 0)
            return Header(
                name=file.stage,
                key=file.rerun_key,
                fingerprint=file.fingerprint,
                source=file.source_hash,
                settings=json.loads(file.settings),
                energy_unit=file.energy_unit or None,
                warnings=file.warnings.splitlines(),
                notes=file.notes.splitlines(),
                summary=[Quantity(**entry) for entry in json.loads(file.summary)],
                seconds=float(file.seconds),
                ranks=int(file.ranks),
                converged=flags is None or not np.any(np.ma.filled(flags[...] == 0, False)),
                correlation_length=float(np.nan_to_num(cells)),
            )
    except (OSError, RuntimeError, AttributeError, ValueError):
        return None
