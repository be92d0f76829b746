"""How noise makes a carried domain slip:  mpiexec -n 4 python runs/thermal_slips.py OUT.png

Without noise the A1 domain stays locked to the forcing down to a fold, and slips only below it.
Every run starts from the wave just above that fold. It takes about five minutes of one core.
"""

import sys

import numpy as np
import xarray as xr
from mpi4py import MPI

import chspectral as ch
from chspectral.plots.sheet import Sheet
from chspectral.plots.style import GREY, PALETTE, label, save_figure, styled

MODEL = ch.Model(mean=0.5, f0=1.3, eps=2e-3)
FORCINGS = (1.1, 1.14, 1.18, 1.22, 1.26, 1.3)
TEMPERATURES = (2e-4, 1e-3, 3e-3)
MODES = 48


def noisy_drifts(wave: ch.Wave, t_end: float) -> xr.Dataset:
    return ch.flow_map(
        mean=MODEL.mean,
        eps=MODEL.eps,
        f0=FORCINGS,
        temperature=TEMPERATURES,
        dt=1e-3,
        modes=MODES,
        t_end=t_end,
        initial=wave,
    ).squeeze("mean")


def draw(noisy: xr.Dataset, quiet: xr.Dataset, fold: float, path: str) -> None:
    """A slip is a loss of one period against the forcing, so their rate is −drift/L."""
    with styled():
        sheet = Sheet(None, "slips", None)
        title = (
            rf"$\langle\psi\rangle$ = {MODEL.mean:g},  $\epsilon$ = {MODEL.eps:g},  {MODES} modes"
        )
        (axes,) = sheet.panels(1, (5.2, 3.9), title)
        forcings = [*quiet["f0"].values, fold, FORCINGS[-1]]
        axes.plot(forcings, [*-quiet["drift"].values / MODEL.L, 0, 0], color=GREY, label="no noise")
        for temperature, colour, marker in zip(TEMPERATURES, PALETTE, "os^", strict=False):
            runs = noisy.sel(temperature=temperature)
            rates = -runs["drift"] / MODEL.L
            errors = runs["drift_error"] / MODEL.L
            name = f"$T$ = {temperature:g}"
            axes.errorbar(
                FORCINGS, rates, errors, fmt=f"{marker}-", color=colour, lw=0.8, ms=4, label=name
            )
        label(axes, "f0", "slips in a unit of time")
        sheet.legend([axes])
    save_figure(sheet.figure, path, overwrite=True)


def main(path: str, t_end: float = 80.0) -> None:
    wave = ch.TravellingWaveProblem(MODEL).solve("A1")
    branch = ch.continue_branch(wave, "f0", (1, MODEL.f0))
    fold = min(point.model.f0 for point in branch.bifurcations)
    below = fold - (fold - FORCINGS[0]) * np.linspace(1, 0.15, 12) ** 2
    quiet = ch.flow_map(mean=MODEL.mean, eps=MODEL.eps, f0=below, t_end=200).squeeze("mean")
    noisy = noisy_drifts(wave, t_end)
    if MPI.COMM_WORLD.rank == 0:
        print(noisy[["drift", "drift_error", "spike_share"]].to_dataframe())
        draw(noisy, quiet, fold, path)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "thermal-slips.png")
