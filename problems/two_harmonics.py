"""A problem of your own: a forcing with two harmonics, taken through all three problems."""

import numpy as np
from numpy.typing import NDArray

import chspectral as ch


class TwoHarmonics:
    model: ch.Model

    def forcing(self, eta: NDArray[np.float64]) -> NDArray[np.float64]:
        phase = self.model.k * eta
        return self.model.f0 * (np.sin(phase) + 0.3 * np.sin(2 * phase))


class Evolution(TwoHarmonics, ch.EvolutionProblem):
    pass


class Waves(TwoHarmonics, ch.TravellingWaveProblem):
    pass


if __name__ == "__main__":
    model = ch.Model(mean=0.5, f0=2.0)
    run = Evolution(model).solve(t_end=10)
    wave = Waves(model).solve("A1")
    # The forcing reaches the eigenproblem only through the wave, so that needs no subclass.
    print(wave, ch.StabilityProblem(wave).solve(count=3), sep="\n")
    print(f"The run ends {np.abs(run.final(wave.eta) - wave.values).max():.0e} from the wave.")
