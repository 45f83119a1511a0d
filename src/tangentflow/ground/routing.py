"""The choice between the two searches, and the hand-over from one to the other.

Small cells at small `D` are blocked into one plain tensor, which leaves the bonds inside the cell
untruncated. Everything else gets one symmetric tensor for each site.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from tangentflow.ground import messages
from tangentflow.ground.accuracy import EIGENSTATE
from tangentflow.ground.blocked import solve as blocked
from tangentflow.ground.blocked.mean_field import product_states
from tangentflow.ground.blocked.search import Search, Trial, affordable
from tangentflow.ground.blocked.survey import likely_cells
from tangentflow.ground.blocked.verdict import is_cat, ring_doubt, with_filling_rule
from tangentflow.ground.native import solve as native
from tangentflow.ground.native.cats import pure_branch
from tangentflow.ground.native.charges import Request
from tangentflow.ground.native.crystals import crystal
from tangentflow.ground.native.search import Candidate, NativeSearch
from tangentflow.ground.native.verdict import snapshot
from tangentflow.ground.record import Record, share_done
from tangentflow.ground.result import GroundState
from tangentflow.mps.periodic.conversion import from_uniform, to_uniform
from tangentflow.mps.periodic.state import PeriodicMPS

if TYPE_CHECKING:
    from tangentflow.models.model import Model

NARROW = 64
"""Up to this bond dimension, plain tensors are as fast as symmetric ones."""
SMALL_TENSOR, LARGE_TENSOR, LARGEST_TENSOR = 16, 256, 1024
"""Physical dimensions that are blocked at any `D`, on a narrow bond, and at the user's word."""
CLASSICAL = 0.1
"""A crystal whose variance is this share of its lead over shorter periods has no rival."""


@dataclass(frozen=True, eq=False)
class Router:
    """`tolerance` is in units of the couplings, and `cell` is the user's choice, if any."""

    model: "Model"
    request: Request
    limit: int
    tolerance: float
    cell: int | None
    method: str
    max_iterations: int
    rng: np.random.Generator
    record: Record

    def searched(self) -> GroundState:
        if self.request.filling:
            return self._finished(native.chosen(self.native, [], random=True))
        if not self._has_blocked_survey():
            found = crystal(self.model.chain, self.rng)
            return self._finished(native.chosen(self.native, [found] if found else [], True))
        starts, is_classical = self._long_crystal()
        if is_classical:
            return self._finished(native.chosen(self.native, starts, random=False))
        trial = (blocked.mean_field if self.limit == 1 else blocked.surveyed)(self.blocked)
        if not starts and self._stays_blocked(trial.cell, trial.variance < EIGENSTATE):
            return self._blocked_or_branch(blocked.finished(self.blocked, trial))
        choice = native.chosen(self.native, [self._split(trial), *starts], random=False)
        if not self.request.symmetry and (
            doubt := ring_doubt(self.blocked, choice.energy, choice.variance)
        ):
            self.native.warnings.append(doubt)
        return self._finished(choice)

    def resumed(self, initial: GroundState) -> GroundState:
        self.record.note(messages.stored(initial.state.D))
        if initial.periodic is None and self._stays_blocked(self.cell or initial.cell):
            return self._blocked_or_branch(blocked.resumed(self.blocked, initial))
        candidate = native.resumed(self.native, initial)
        if initial.settled_for == self.limit and candidate.state is initial.periodic:
            return native.finish(self.native, candidate, settled=True)
        return self._finished(candidate)

    def _finished(self, candidate: Candidate) -> GroundState:
        cell, is_plain = self.cell or candidate.cell, not candidate.state.sites.group.rank
        if not self.native.warnings and self.limit > 1 and self._stays_blocked(cell, is_plain):
            state = to_uniform(candidate.state.truncated(2 * self.limit + 8).canonical())
            search = replace(self.blocked, wanted_cell=None)
            trial = search.trial(state.blocked(cell // candidate.cell), cell, 1e-5)
            ground = blocked.finished(search, trial)
            if not is_cat(ground):
                return with_filling_rule(ground, self.model)
        if self.method != "vumps":
            self.record.note(f"Site tensors are solved by VUMPS, and not by {self.method}.")
        return native.finish(self.native, candidate)

    def _blocked_or_branch(self, ground: GroundState) -> GroundState:
        """A cat state whose period is too long to block goes on site by site."""
        if self.cell or not is_cat(ground):
            return with_filling_rule(ground, self.model)
        whole = self.native.evaluated(native.site_tensors(ground, self.model), self.tolerance)
        if (branch := pure_branch(self.native, whole)) is None:
            return ground
        self.record.note(messages.BRANCH)
        # As in the blocked tensor, the bonds inside a model cell may be wider than the limit.
        return native.finish(replace(self.native, limit=branch.state.D), branch, settled=True)

    def _can_block(self, cell: int, largest: int) -> bool:
        return self.model.is_joinable and self.model.d**cell <= largest

    def _stays_blocked(self, cell: int, is_plain: bool = False) -> bool:
        """`is_plain` says that no symmetry would be imposed."""
        if self.request.symmetry or not self._can_block(cell, LARGEST_TENSOR):
            return False
        if self.method != "vumps" or (self.limit <= NARROW and self.cell):
            return True
        if self.limit <= NARROW:
            size = len(self.model.sites)
            return affordable(self.model.d, cell, size) and self._can_block(cell, LARGE_TENSOR)
        found = self.model.site_symmetries
        is_plain = is_plain or not (self.request.auto and (found.generators or found.unitaries))
        return is_plain and (
            self._can_block(cell, SMALL_TENSOR) or cell * len(self.model.sites) < 2
        )

    def _split(self, trial: Trial) -> PeriodicMPS:
        return from_uniform(trial.state, self.model.chain.dimensions * trial.cell)

    def _has_blocked_survey(self) -> bool:
        """A wide cell has one only for mean field, or for sectors that a random start may miss."""
        if not self._can_block(self.cell or 1, LARGEST_TENSOR):
            return False
        size = len(self.model.sites)
        if size == 1 or self.limit == 1 or affordable(self.model.d, 2, size):
            return True
        return self._can_block(1, LARGE_TENSOR) and bool(self.blocked.sectors)

    def _long_crystal(self) -> tuple[list[PeriodicMPS], bool]:
        """A product too long to block that beats all shorter ones, and whether it surely wins."""
        search, found = self.blocked, crystal(self.model.chain, self.rng)
        if found is None or search.affords(len(found) // len(self.model.sites)):
            return [], False
        own = self.native.evaluated(found)
        shorter = product_states(search.mpo, likely_cells(search), self.rng)
        lead = min(product.energy for product in shorter) - own.energy
        return ([found], own.variance < CLASSICAL * lead) if lead > 1e-9 else ([], False)

    @cached_property
    def blocked(self) -> Search:
        own = self.limit, len(self.model.sites), self.tolerance, self.cell, self.method
        return Search.of(self.model.mpo, *own, self.max_iterations, self.rng, self.record)

    @cached_property
    def native(self) -> NativeSearch:
        def watch(candidate: Candidate) -> None:
            D, point = candidate.state.D, candidate.point
            energy, gradient = point.mpo.physical(point.energy), point.error * point.mpo.scale
            share = share_done(D, self.limit, point.error, self.tolerance)
            self.record.step(D, energy, gradient, share, lambda: snapshot(search, candidate))

        own = self.limit, self.tolerance, self.cell, self.max_iterations
        search = NativeSearch(self.model, self.request, *own, self.rng, self.record, watch)
        return search
