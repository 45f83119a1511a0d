"""What a stage declares, and how stages are found."""

import importlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from tangentflow.api.errors import StudyError
from tangentflow.api.settings import Settings
from tangentflow.models.errors import ModelError

if TYPE_CHECKING:
    import xarray as xr

    from tangentflow.api.job import Job

Names = Sequence[str] | Callable[[Settings], Sequence[str]]


@dataclass(frozen=True)
class Stage:
    """The `STAGE` of a module under `stages/`, which writes the dataset of the module's name."""

    compute: "Callable[[Job], xr.Dataset]"
    """Runs on every rank; the first rank's dataset is written."""
    reads: Names
    """The sections and dotted keys that the result depends on. The job sees no others."""
    needs: Names = ()
    """The stages whose datasets it loads."""
    check: Callable[[Settings], None] = lambda study: None
    """Raises StudyError before any work."""
    tasks: Callable[[Settings], int] = lambda study: 1
    """The most MPI ranks that are worth starting."""
    memory: Callable[[Settings], float] = lambda study: 0
    """Rough bytes for each rank, beyond the interpreter's own."""
    costly: Callable[[Settings], str | None] = lambda study: None
    """The key to blame if that is too much memory, where it is not the bond dimension."""
    seconds: Callable[[Settings], float] = lambda study: 600
    """Rough time on one core."""
    correlated: bool = False
    """Whether both costs grow with the correlation length, which only the ground state tells."""
    internal: bool = False
    """Serves later stages only, so a scan does not merge it."""


def names_for(names: Names, study: Settings) -> list[str]:
    return list(names(study) if callable(names) else names)


def module_for(package: str, kind: str, name: str) -> str:
    """Stages and figures of a `model` study lie in `package`, those of another kind one below."""
    return f"{package}.{name}" if kind == "model" else f"{package}.{kind}.{name}"


def stage_module(kind: str, name: str) -> str:
    return module_for("tangentflow.api.stages", kind, name)


def find_stage(kind: str, name: str) -> Stage:
    return importlib.import_module(stage_module(kind, name)).STAGE


def stage_order(study: Settings, wanted: Iterable[str]) -> list[str]:
    """These stages and all that they need, each checked, in an order in which they can run."""
    depths: dict[str, int] = {}

    def depth(name: str) -> int:
        if name not in depths:
            stage = find_stage(study.kind, name)
            try:
                stage.check(study)
            except ModelError as error:
                raise StudyError.of_model(error.key, error.cause) from None
            depths[name] = 1 + max(map(depth, names_for(stage.needs, study)), default=0)
        return depths[name]

    for name in wanted:
        depth(name)
    return sorted(depths, key=depth)
