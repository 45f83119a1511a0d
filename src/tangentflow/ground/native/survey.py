"""Small trials with no symmetry but the filling's. They decide the cell and the densities."""

from collections.abc import Iterable

from tangentflow.ground.blocked.repair import MAX_BREAKS
from tangentflow.ground.native.cats import pure_branch
from tangentflow.ground.native.charges import WHOLE, least_cell, whole_totals
from tangentflow.ground.native.search import Candidate, NativeSearch
from tangentflow.mps.periodic.state import PeriodicMPS

PLAIN_BOND, CHARGED_BOND = 12, 32
"""Widths that cost about the same."""
CHANCE = 0.3
"""The share of its variance by which a luckier choice of sectors may lower a trial's energy."""
DOUBLED_UP_TO = 24
"""A cell of more sites is doubled only if a crystal or a cat state asks for it."""


def survey(search: NativeSearch, starts: Iterable[PeriodicMPS], random: bool) -> list[Candidate]:
    """Trials from the given states and, if asked, from random ones in the shortest two cells."""
    width = min(CHARGED_BOND if search.request.filling else PLAIN_BOND, max(2 * search.limit, 4))
    trials = []
    for start in map(search.evaluated, starts):
        is_wide = width <= start.state.D and start.settled
        trials.append(purified(search, start if is_wide else search.trial(start, width)))
    least = least_cell(search.model, search.request) if search.request.filling else 1
    cells = [least, *[2 * least] * (2 * least * len(search.model.sites) <= DOUBLED_UP_TO)]
    # With SU(2), the symmetric trials that follow are random starts already.
    if search.request.auto and any(x.settled for x in trials) and search.model.site_symmetries.su2:
        random = False
    for cell in cells if random else ():
        if cell == 1 or not any(x.settled and x.cell == cell for x in trials):
            trials += _random_trials(search, cell, width)
    if search.cell and not any(x.settled and search.fits(x.cell) for x in trials):
        trials += _random_trials(search, search.cell, width)
    return trials


def preferred(trials: list[Candidate]) -> Candidate:
    """The trial of the shortest cell that no other beats by more than truncation explains."""
    best, *others = sorted(trials, key=lambda x: (not x.settled, x.cell))
    for trial in others:
        margin = 0.0 if trial.cell == best.cell else CHANCE * best.variance
        if trial.energy < best.energy - margin - min(best.point.error**2, 1e-5) - 1e-9:
            best = trial
    return best


def purified(search: NativeSearch, trial: Candidate) -> Candidate:
    """One branch of a cat state, unless the user's cell cannot hold it."""
    for _ in range(MAX_BREAKS):
        branch = pure_branch(search, trial) if trial.settled else None
        if branch is None or (search.fits(trial.cell) and not search.fits(branch.cell)):
            break
        trial = branch
    return trial


def _random_trials(search: NativeSearch, cell: int, width: int) -> list[Candidate]:
    sites = search.request.held.sites(search.model).repeated(cell)
    totals = whole_totals(sites, search.request.filling, WHOLE)
    trial = search.random_trial(sites.holding(totals) if totals else sites, width)
    return [purified(search, trial)] if trial else []
