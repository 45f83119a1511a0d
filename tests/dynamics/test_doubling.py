import numpy as np

import tangentflow as tf
from tangentflow.spectral.background import ground_background, ground_states
from tangentflow.spectral.correlator import Target
from tangentflow.spectral.evolution import Evolution


def test_a_conserved_charge_stays_so_in_the_direct_overlap_of_a_narrow_window():
    """A sweep's errors favour one direction. Mirroring one half of the distances kept them."""
    model = tf.Model(["spin 1"], ["S[0] @ S[1] + 0.25*(S[0] @ S[1])**2"])
    target = Target(0.1, bond_dimension=12, time=7)
    states = ground_states(model, tf.ground_state(model, 8), target)
    background = ground_background(model, states, False)
    found = Evolution(background, [model.site_operator("Sz")], target).run()
    early = found.drift.shape[-1]
    direct = (found.values[0, 0, :, :early] - found.values[0, 0, :, :1]).sum(axis=0)
    direct += found.drift[0, 0].sum(axis=0)
    assert abs(found.drift).max() > 1e-4
    assert np.abs(direct).max() < 1e-7
