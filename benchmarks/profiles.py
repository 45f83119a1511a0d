"""Where the time goes, by sampling the stack."""

import signal
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from types import FrameType

from benchmarks.chains import CHAINS, RESIDUAL
from benchmarks.rows import Rows, profile_row
from tangentflow.excitations.sweep import sweep
from tangentflow.ground.solve import ground_state
from tangentflow.models.model import Model

# A sample goes to the innermost function, or else module, that is named here.
GROUND = {
    "rivals": "checking the phase against rings",
    "survey": "the search for cell and symmetry",
    "regroup_plan": "planning regroupings",
    "environments": "environments",
    "eigenvectors": "site and bond eigenproblems",
    "expansion": "widening the bond, and the variance",
    "transfer_spectra": "the transfer matrix's spectrum",
    "from_center": "isometries",
}
SWEEP = {
    "left_step": "transfer steps",
    "right_step": "transfer steps",
    "geometric_sums": "orthogonalising the sums",
    "pieces": "terms of finite range",
    "met": "overlaps with the basis",
    "ritz_pairs": "projected eigenproblems",
    "residuals": "residuals",
    "improved": "new vectors",
}


def shares(quick: bool) -> Rows:
    chain, spin_two = CHAINS["spin1"], Model(["spin 2"], ["S[0] @ S[1]"])
    D, space = 24 if quick else 1000, chain.sector(12 if quick else 200)
    spent = _sampled(lambda: ground_state(spin_two, D, 1e-7), GROUND)
    yield profile_row(f"spin-2 ground state, D ≤ {D}", spent)
    spent = _sampled(lambda: sweep(space, chain.momenta(64), 1, RESIDUAL), SWEEP)
    yield profile_row(f"64 momenta, D = {space.vacuum.state.D}", spent)


def _sampled(work: Callable[[], object], parts: dict[str, str]) -> dict[str, float]:
    spent: dict[str, float] = defaultdict(float)
    last = time.process_time()

    def sample(_: int, frame: FrameType | None) -> None:
        # A signal waits for a matrix product to end, so a sample weighs the time since the last.
        nonlocal last
        before, last = last, time.process_time()
        spent[_part(frame, parts)] += last - before

    signal.signal(signal.SIGPROF, sample)
    signal.setitimer(signal.ITIMER_PROF, 1e-3, 1e-3)
    try:
        work()
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return spent


def _part(frame: FrameType | None, parts: dict[str, str]) -> str:
    while frame is not None:
        for name in (frame.f_code.co_name, Path(frame.f_code.co_filename).stem):
            if name in parts:
                return parts[name]
        frame = frame.f_back
    return "other"
