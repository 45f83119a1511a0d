"""What one folder of results should hold, frozen when a run starts.

Jobs read the plan and not the study, so editing the study does not disturb a run in progress.
"""

import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path

from tangentflow.api.settings import Settings, Tree, merged
from tangentflow.api.stage import stage_module
from tangentflow.run.files import WORK, write_text

POINTS = "scan"
"""The folder, inside a scan's, that holds a folder for each point."""
MERGE, PAGE = "scan", "report"
"""The two jobs that are no stages: merging a scan, and drawing the figures and the report."""


@dataclass(frozen=True)
class Step:
    """A stage as one study sets it."""

    name: str
    kind: str
    needs: list[str]
    settings: Tree
    source: str
    tasks: int
    memory: float
    seconds: float
    internal: bool
    correlated: bool = False

    @property
    def bond_key(self) -> str:
        """The setting that sizes its tensors."""
        own = (self.settings.get(self.name) or {}).get("bond_dimension")
        return f"{self.name if own else 'ground_state'}.bond_dimension"


@dataclass(frozen=True)
class Plan:
    name: str
    settings: Settings
    description: str
    """The Hamiltonian as it was understood."""
    steps: list[Step]
    """In an order in which they can run. A scan has none of its own."""
    points: list["Plan"] = field(default_factory=list)
    coordinates: dict[str, float] = field(default_factory=dict)
    """The scanned values, for a point of a scan."""

    @property
    def energy_unit(self) -> str | None:
        return self.settings["energy_unit"]

    @property
    def datasets(self) -> list[str]:
        """The names of the datasets in the folder itself."""
        if not self.points:
            return [step.name for step in self.steps]
        names = [step.name for point in self.points for step in point.steps if not step.internal]
        return [*dict.fromkeys(names), MERGE]

    def step(self, name: str) -> Step:
        return next(step for step in self.steps if step.name == name)

    def provenance(self, name: str) -> Tree:
        """The settings of a stage and of all the stages before it."""
        step = self.step(name)
        settings: Tree = {}
        for need in step.needs:
            settings = merged(settings, self.provenance(need))
        return merged(settings, step.settings)

    def walk(self, folder: Path) -> Iterator[tuple[Path, "Plan"]]:
        """Each point with its folder, and last the study itself."""
        for point in self.points:
            yield folder / POINTS / point.name, point
        yield folder, self


def stage_modules(plans: Iterable[Plan]) -> list[str]:
    steps = (step for plan in plans for part in plan.points or [plan] for step in part.steps)
    return sorted({stage_module(step.kind, step.name) for step in steps})


def write_plan(plan: Plan, folder: Path) -> None:
    for place, part in plan.walk(folder):
        content = {
            "name": part.name,
            "settings": [part.settings.tree, part.settings.given, part.settings.kind],
            "description": part.description,
            "steps": [asdict(step) for step in part.steps],
            "points": [point.name for point in part.points],
            "coordinates": part.coordinates,
        }
        write_text(place / WORK / "plan.json", json.dumps(content))


def read_plan(folder: Path) -> Plan:
    content = json.loads((folder / WORK / "plan.json").read_text(encoding="utf-8"))
    return Plan(
        content["name"],
        Settings(*content["settings"]),
        content["description"],
        [Step(**step) for step in content["steps"]],
        [read_plan(folder / POINTS / name) for name in content["points"]],
        content["coordinates"],
    )
