"""From a small trial to the largest sound bond dimension within the limit."""

from dataclasses import replace

from tangentflow.ground.blocked.bonds import cut, grown, pruned, smallest_kept, whole_multiplets
from tangentflow.ground.blocked.point import Point
from tangentflow.ground.blocked.repair import settle
from tangentflow.ground.blocked.search import Goal, Search, Trial, iterate
from tangentflow.ground.blocked.survey import INVARIANT, preferred, simpler_form
from tangentflow.mps.expansion import new_directions
from tangentflow.mps.gauge import right_orthonormal
from tangentflow.mps.state import UniformMPS
from tangentflow.solvers.decompositions import polar_isometry
from tangentflow.solvers.krylov import norm
from tangentflow.tensors.kernels import dagger

STAGE_ITERATIONS, MAX_STAGES = 60, 40
"""A width on the way need not converge, and there are seldom more than ten."""
ROUGH, ORDERED, RESOLVED = 1.0, 0.4, 0.1
"""Errors, as shares of the least Schmidt value: to grow on, to rank them, to trust them."""
NARROW = 40
"""Up to this bond dimension a step costs little but the interpreter's time."""


def finish(search: Search, trial: Trial) -> Trial:
    """Grow, cut and polish; again if the polished state turned out to be a cat state."""
    for _ in range(3):
        search.chosen_dimension = 0
        wide = grow(search, trial)
        simple = simplest(search, wide)
        start = within_limit(search, wide if simple is wide else grow(search, simple))
        breaks, trial = search.breaks, polish(search, start)
        if search.breaks == breaks:
            break
    return trial


def grow(search: Search, trial: Trial) -> Trial:
    """Widen the bond in steps to somewhat beyond the limit, or until nothing more comes of it.

    Only from there can one see which Schmidt values are the largest, and which form a multiplet.
    """
    limit, budget = search.limit, min(search.max_iterations, STAGE_ITERATIONS)
    fewest = limit + max(4, limit // 8)
    most = fewest + max(4, min(limit // 8, 8), limit // 20)
    for _ in range(MAX_STAGES):
        D = trial.state.D
        if fewest <= D:
            break
        notes = list(search.record.notes)
        step = (fewest, most) if fewest <= 2 * D else (D + (D + 1) // 2, 2 * D)
        wider = grown(search, trial, *step)
        goal = _goal(search, ROUGH) if limit >= wider.state.D else _ordering(search)
        after = settle(search, wider, goal, budget)
        if not _worth_it(search, trial, after):
            search.record.notes[:] = notes
            break
        trial = after
        exhausted = smallest_kept(search, trial.point) < 100 * search.negligible
        if exhausted and trial.state.D < wider.state.D:
            break
    if limit < trial.state.D and limit <= NARROW:
        # On a narrow bond it costs little to settle the order of close Schmidt values for good.
        trial = settle(search, trial, _goal(search, RESOLVED / 30), (budget + 1) // 2)
    return trial


def _worth_it(search: Search, before: Trial, after: Trial) -> bool:
    """Only an eigenstate must show a gain: another may hide it in rounding, or find it later."""
    if after.energy < before.energy - before.point.energy_noise - after.point.energy_noise:
        return True
    if after.state.D <= before.state.D:
        return False
    directions = new_directions(before.state, search.hamiltonian(before.cell), before.point.env)
    return norm(directions.weights) > search.negligible


def within_limit(search: Search, trial: Trial) -> Trial:
    values, limit = trial.state.schmidt_values, search.limit
    count = whole_multiplets(values, limit)
    search.chosen_dimension = count if limit < len(values) else limit
    if search.chosen_dimension < limit:
        search.record.note(
            f"The bond stops at D = {count}, as {limit} would cut a multiplet of Schmidt values."
        )
    return cut(search, trial, count)


def simplest(search: Search, trial: Trial) -> Trial:
    """Give up a long cell or complex numbers if the order that asked for them has melted."""
    slack = min(100 * smallest_kept(search, trial.point) ** 2 + 1e-9, INVARIANT)
    start, goal = simpler_form(search, trial, slack), _goal(search, ROUGH)
    if start is None:
        return trial
    simpler = pruned(search, iterate(search, start, "vumps", goal, STAGE_ITERATIONS))
    if simpler.point.error > goal(simpler.point) or preferred(search, [simpler, trial]) is trial:
        return trial
    return simplest(search, simpler)


def polish(search: Search, trial: Trial) -> Trial:
    """Converge to the tolerance, which must still hold in the exactly canonical form."""
    target = search.tolerance
    for _ in range(3):
        goal, before = _goal(search, RESOLVED, 0.7 * target), len(search.record.history)
        if trial.point.error > goal(trial.point):
            trial = settle(search, trial, goal, search.max_iterations)
        exact = _canonical(search, trial, 1e-2 * target)
        spent = len(search.record.history) - before >= search.max_iterations
        trial = replace(exact, stalled=trial.stalled)
        if trial.point.error <= search.tolerance or spent:
            break
        target /= 3
    return trial


def _canonical(search: Search, trial: Trial, accuracy: float) -> Trial:
    C, AR = right_orthonormal(trial.state.AL, trial.state.C)
    state = UniformMPS(trial.state.AL, AR, C)
    U, _, Vh = state.schmidt_decomposition
    # The new `AR` is in a gauge of its own, which the two bond matrices relate to the old one.
    turn = polar_isometry(dagger(C) @ trial.state.C)
    return search.trial(
        state.diagonal(), trial.cell, accuracy, trial.point.env.in_bases(U, Vh @ turn)
    )


def _ordering(search: Search) -> Goal:
    """An error at which the Schmidt values are in their final order where the limit cuts them."""

    def goal(point: Point) -> float:
        last = max(point.state.schmidt_values[: search.limit][-1], smallest_kept(search, point))
        return min(1e-3, ORDERED * float(last))

    return goal


def _goal(search: Search, share: float, ceiling: float = 1e-3) -> Goal:
    """An error that is a share of the smallest Schmidt value, so that this means something."""

    def goal(point: Point) -> float:
        if point.error > ceiling:  # Far from the goal, the Schmidt values are not worth finding.
            return ceiling
        return min(ceiling, share * smallest_kept(search, point))

    return goal
