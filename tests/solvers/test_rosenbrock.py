import numpy as np
import pytest

import chspectral as ch


@pytest.mark.parametrize("v", [0, 1])
def test_drift_does_not_hide_a_weak_instability(v):
    """Two equal spikes merge. With no forcing, v only carries them along while they do."""
    model = ch.Model(mean=0, f0=0, v=0, eps=2e-3)
    spike = ch.TravellingWaveProblem(model.replace(L=0.5)).solve("A1")

    def initial(eta):
        return spike(eta % 0.5) + 1e-11 * (np.cos(2 * np.pi * eta) + np.sin(2 * np.pi * eta))

    problem = ch.EvolutionProblem(model.replace(v=v), modes=128)
    run = problem.solve(1000, initial=initial, tol=1e-4, snapshots=2)
    assert abs(run.final.coefficients[1]) == pytest.approx(0.597, abs=1e-3)
