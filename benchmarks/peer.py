"""TeNPy on the same chains, at the fastest settings that we know."""

import logging
import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from tenpy.algorithms.dmrg import TwoSiteDMRGEngine
from tenpy.algorithms.plane_wave_excitation import PlaneWaveExcitationEngine
from tenpy.algorithms.vumps import SingleSiteVUMPSEngine
from tenpy.linalg import np_conserved as npc
from tenpy.models import lattice
from tenpy.models.model import CouplingModel, MPOModel
from tenpy.networks.mpo import MPOTransferMatrix
from tenpy.networks.mps import MPS
from tenpy.networks.site import Site
from tenpy.networks.uniform_mps import UniformMPS

from benchmarks.chains import Chain
from benchmarks.clock import timed
from benchmarks.sectors import bond_charges
from tangentflow.excitations.tangent import TangentSpace
from tangentflow.solvers.types import Array
from tangentflow.tensors.kernels import dagger, overlap_left, times_left, times_right

warnings.filterwarnings("ignore", message=".*(not as well-tested|unused option).*")
logging.getLogger("tenpy").setLevel(logging.ERROR)

DMRG = {
    "max_E_err": 1e-10,
    "max_S_err": 1e-4,
    "N_sweeps_check": 4,
    "update_env": 0,
    "max_sweeps": 60,
    "max_trunc_err": 1.0,
    "mixer": False,
    "combine": True,
}
SUM_TOLERANCE = 1e-6


class Ground(NamedTuple):
    energy: float
    """Per site."""
    gradient_norm: float


def ground_state(
    chain: Chain, D: int, tolerance: float, conserve: bool, limit: float
) -> tuple[float, Ground]:
    """The seconds to the first iterate within `tolerance`, or to the first after `limit` seconds.

    The clock stops while an iterate's gradient is measured.
    """
    model = _model(chain, conserve, cells=2 if conserve else 1)
    spent, engine = timed(lambda: _vumps(model, (_by_dmrg if conserve else _random)(model, D)))
    while True:
        spent += timed(engine.run_iteration)[0]
        if engine.sweep_stats["max_split_err"][-1] < 3 * tolerance or spent > limit:
            env, energies, _ = MPOTransferMatrix.find_init_LP_RP(
                model.H_MPO, engine.psi, calc_E=True, guess_init_env_data=engine.guess_init_env_data
            )
            gradient = float(np.max(engine.tangent_projector_test(env)))
            if gradient <= tolerance or spent > limit:
                return spent, Ground(float(np.mean(energies).real) / len(chain.sites), gradient)


class Descent(NamedTuple):
    seconds: float
    energy: float
    converged: bool


def infinite_dmrg(
    model: Any, start: list[str], D: int, goal: float, accuracy: float, limit: float
) -> Descent:
    """The seconds until the energy per site came within `accuracy` of `goal`, or of its own limit.

    The bond doubles every few sweeps, which is faster than starting with all of it. A sweep's own
    estimate lags far behind its state, whose energy is therefore measured, with the clock stopped.
    """
    psi = MPS.from_product_state(
        model.lat.mps_sites(), start, "infinite", unit_cell_width=model.lat.mps_unit_cell_width
    )
    ramp = {4 * n: min(32 * 2**n, D) for n in range(math.ceil(math.log2(max(D / 32, 1))) + 1)}
    options = DMRG | {"N_sweeps_check": 1, "chi_list": ramp, "trunc_params": {"svd_min": 1e-10}}
    spent, engine = timed(lambda: TwoSiteDMRGEngine(psi, model, options))
    engine.pre_run_initialize()
    times: list[float] = []
    energies: list[float] = []
    while True:
        spent += timed(engine.run_iteration)[0]
        if engine.sweeps <= max(ramp) and spent < limit:
            continue
        state = psi.copy()
        state.canonical_form()
        times.append(spent)
        energies.append(float(model.H_MPO.expectation_value(state).real))
        if energies[-1] < goal + accuracy or spent >= limit:
            return Descent(spent, energies[-1], energies[-1] < goal + accuracy)
        if len(energies) > 5 and np.ptp(energies[-6:]) < accuracy / 5:
            first = np.flatnonzero(np.array(energies) < energies[-1] + accuracy)[0]
            return Descent(times[first], energies[-1], True)


def level_solver(
    chain: Chain, space: TangentSpace, residual: float, conserve: bool
) -> Callable[[float], tuple[float, Array]]:
    """For a momentum, the seconds to one level above the state of `space`, and its `X` there."""
    model, state = _model(chain, conserve, cells=1), space.left
    site = model.lat.mps_sites()[0]
    if conserve:
        charges, basis = bond_charges(space, chain.sz)
        bond = _leg(charges)
    else:
        bond, basis = npc.LegCharge.from_trivial(state.D), np.eye(state.D)

    def converted(A: Array) -> list[Any]:
        if A.ndim == 2:
            return [_array(dagger(basis) @ A @ basis, vL=bond, vR=bond.conj())]
        return [_array(_rotated(A, basis), vL=bond, p=site.leg, vR=bond.conj())]

    psi = UniformMPS(
        [site], *map(converted, (state.AL, state.AR, state.AC, state.C)), unit_cell_width=1
    )
    # Lanczos stops on (residual / gap)²; a floor above any gap makes that a bound on the residual.
    lanczos = {"min_gap": 1e3, "P_tol": (residual / 1e3) ** 2, "N_max": 200}
    options = {"sum_tol": SUM_TOLERANCE, "lanczos_params": lanczos}
    engine = PlaneWaveExcitationEngine(psi, model, options)

    def solve(momentum: float) -> tuple[float, Array]:
        # TeNPy's momentum has the other sign.
        spent, (_, states, _) = timed(lambda: engine.run(-momentum, [2] if conserve else None))
        # `get_X` is broken in TeNPy 1.1.1.
        B = npc.tensordot(engine.VLs[0], states[0]._X[0], axes=("vR", "vL"))
        B = _rotated(B.itranspose(["vL", "p", "vR"]).to_ndarray(), dagger(basis))
        return spent, overlap_left(B, space.VL)

    return solve


def _model(chain: Chain, conserve: bool, cells: int) -> Any:
    """One TeNPy site for each model cell, in tangentflow's basis."""
    charges = np.rint(2 * np.diag(chain.sz)).astype(int)
    leg = _leg(charges) if conserve else npc.LegCharge.from_trivial(len(charges))
    site = Site(leg, sort_charge=False)
    texts = sorted({text for _, *pair in chain.bonds for text in pair})
    names = {text: f"O{n}" for n, text in enumerate(texts)}
    for text, name in names.items():
        site.add_op(name, np.real_if_close(chain.model.on_site(text)), hc=False)
    sites = lattice.Chain(cells, site, bc="periodic", bc_MPS="infinite")
    couplings = CouplingModel(sites)
    for strength, first, second in chain.bonds:
        couplings.add_coupling(strength, 0, names[first], 0, names[second], 1)
    return MPOModel(sites, couplings.calc_H_MPO())


def _by_dmrg(model: Any, D: int) -> Any:
    """Two-site DMRG from the Néel state finds the bond's sectors, which VUMPS cannot change."""
    sites = model.lat.mps_sites()
    psi = MPS.from_product_state(sites, [0, sites[0].dim - 1], "infinite", unit_cell_width=2)
    options = {**DMRG, "trunc_params": {"chi_max": D, "svd_min": 1e-12}}
    return TwoSiteDMRGEngine(psi, model, options).run()[1]


def _random(model: Any, D: int) -> Any:
    np.random.seed(0)
    return MPS.from_desired_bond_dimension(
        model.lat.mps_sites(), D, "infinite", dtype=model.H_MPO.dtype, unit_cell_width=1
    )


def _vumps(model: Any, psi: Any) -> Any:
    # TeNPy's default way to the first environments fails on a state with charges.
    first = {"init_env_data": MPOTransferMatrix.find_init_LP_RP(model.H_MPO, psi)}
    # At the default P_tol the gradient stalls just above 1e-7.
    options = {"lanczos_params": {"P_tol": 1e-16}}
    engine = SingleSiteVUMPSEngine(psi, model, options, resume_data=first)
    engine.pre_run_initialize()
    return engine


def _leg(charges: Array) -> Any:
    return npc.LegCharge.from_qflat(npc.ChargeInfo([1]), charges[:, None]).bunch()[1]


def _array(data: Array, **legs: Any) -> Any:
    """Without the rounding errors that lie outside the blocks of zero charge."""
    return npc.Array.from_ndarray(
        data,
        list(legs.values()),
        qtotal=legs["vL"].chinfo.make_valid(),
        labels=list(legs),
        raise_wrong_sector=False,
        warn_wrong_sector=False,
    )


def _rotated(A: Array, basis: Array) -> Array:
    return times_right(times_left(dagger(basis), A), basis)
