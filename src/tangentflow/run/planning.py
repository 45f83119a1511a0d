"""From a study file to its plan. All that can be refused is refused here."""

import importlib
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from tangentflow.api.errors import StudyError
from tangentflow.api.settings import Settings
from tangentflow.api.stage import find_stage, names_for, stage_module, stage_order
from tangentflow.api.summary import size
from tangentflow.models.errors import ModelError
from tangentflow.run.keys import module_file, source_hash
from tangentflow.run.plan import Plan, Step
from tangentflow.run.resources import rank_memory
from tangentflow.study.document import Document, parse
from tangentflow.study.overrides import as_written, point_name, scan_points, with_assignment
from tangentflow.study.requests import requested_sections
from tangentflow.study.schemas import schemas
from tangentflow.study.sections import settings_from
from tangentflow.study.text import read_text


def plan_studies(
    paths: Sequence[Path], output: Path, assignments: Sequence[str] = (), memory: float = math.inf
) -> dict[Path, Plan]:
    """The plan of each study, by the folder that its results go to."""
    sources: dict[Path, Path] = {}
    studies = {}
    for path in paths:
        plan, folder = plan_study(path, assignments, memory), output / path.stem
        if not path.stem.strip(". ") or not path.stem.isprintable():
            cause = "its name cannot name a folder of results: use visible characters"
            raise StudyError("", cause, file=str(path))
        if not sources.setdefault(folder, path).samefile(path):
            cause = f"would share {folder} with {sources[folder]}: rename one of them"
            raise StudyError("", cause, file=str(path))
        studies[folder] = plan
    return studies


def plan_study(path: Path, assignments: Sequence[str] = (), memory: float = math.inf) -> Plan:
    """Read, validate and plan a study, changed by the `KEY=VALUE` assignments."""
    document = Document()
    try:
        document = parse(read_text(path))
        content = document.content
        for assignment in assignments:
            content = with_assignment(content, assignment)
        plan = _plan(path.stem, content, path.parent, {})
        _check_memory(plan, memory)
        return plan
    except StudyError as error:
        assigned = [text for text in assignments if _assigns(text, error.key)]
        if assigned:
            raise StudyError(
                error.key, error.cause, None, f"{path}, --set {assigned[-1]}"
            ) from None
        line = error.line or document.line_of(error.key)
        raise StudyError(error.key, error.cause, line, str(path)) from None


def plan_content(study: Mapping[str, Any], memory: float = math.inf) -> Plan:
    """Validate and plan a study that is a dict. Its paths start from the current folder."""
    plan = _plan("study", as_written(study), Path(), {})
    _check_memory(plan, memory)
    return plan


def _check_memory(plan: Plan, memory: float) -> None:
    parts = ((step, part) for part in plan.points or [plan] for step in part.steps)
    step, part = max(parts, key=lambda pair: pair[0].memory)
    if rank_memory(step) > memory:
        key = find_stage(step.kind, step.name).costly(part.settings) or step.bond_key
        scanned = key.rpartition(".")[2] in part.coordinates
        value = part.settings[key]
        amount = f"{len(value)} points" if isinstance(value, list) else value
        raise StudyError(
            "scan.bond_dimension" if scanned else key,
            f"at {amount}, {step.name} needs about {size(rank_memory(step))} "
            f"of memory, and there is {size(memory)}. Lower it, ask less of that stage, or give "
            "a larger machine's memory with --memory",
        )


def _assigns(assignment: str, key: str) -> bool:
    return f"{key}.".replace("[", ".").startswith(assignment.partition("=")[0].strip() + ".")


def _plan(name: str, content: Any, folder: Path, coordinates: dict[str, float]) -> Plan:
    settings = settings_from(content, folder)
    if not settings["scan"]:
        return Plan(name, settings, _describe(settings), _steps(settings), [], coordinates)
    points = []
    for values, point in scan_points(content, settings):
        label = point_name(values)
        try:
            points.append(_plan(label, point, folder, values))
        except StudyError as error:
            scanned = [f"scan.{own}" for own in values if error.key.endswith(f".{own}")]
            key = scanned[0] if scanned else error.key
            raise StudyError(key, f"{error.cause} (at the scan's point {label})") from None
    return Plan(name, settings, f"At {points[0].name}:\n{points[0].description}", [], points)


def _describe(settings: Settings) -> str:
    if settings.kind != "model":
        return importlib.import_module(stage_module(settings.kind, "system")).describe(settings)
    try:
        return settings.model.describe()
    except ModelError as error:
        raise StudyError.of_model(error.key, error.cause) from None


def _steps(settings: Settings) -> list[Step]:
    renamed = schemas()[settings.kind].get("stages", {})
    wanted = {section: renamed.get(section, section) for section in requested_sections(settings)}
    for section, name in wanted.items():
        if module_file(stage_module(settings.kind, name)) is None:
            raise StudyError(section, f"does not apply to a `{settings.kind}` study")
    return [_step(name, settings) for name in stage_order(settings, wanted.values())]


def _step(name: str, settings: Settings) -> Step:
    stage = find_stage(settings.kind, name)
    return Step(
        name,
        settings.kind,
        names_for(stage.needs, settings),
        settings.select(names_for(stage.reads, settings)),
        source_hash(stage_module(settings.kind, name), *_system_modules(settings.kind)),
        max(1, int(stage.tasks(settings))),
        float(stage.memory(settings)),
        float(stage.seconds(settings)),
        stage.internal,
        stage.correlated,
    )


def _system_modules(kind: str) -> list[str]:
    """Stages get the model from their job, so their own imports do not show its code."""
    return ["tangentflow.models.model"] if kind == "model" else []
