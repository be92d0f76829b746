"""The main job: one forced state reached three independent ways."""

from __future__ import annotations

import itertools
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import chspectral as ch

from ..files.hdf5.writing import check_writable
from ..plots.runs import draw_spacetime
from ..plots.sheet import Sheet
from ..plots.style import model_title, save_figure, styled
from ..plots.waves import draw_eigenvalues, draw_profile
from ..results.base import table
from ..results.run import Run
from ..results.spectrum import Spectrum
from ..spectral.ranks import Ranks
from .common import run_once
from .parser import Settings
from .report import Report, wants_progress

FILES = ("run.h5", "wave.h5", "reduced.h5", "demo.png")


def demo(settings: Settings, ranks: Ranks) -> Report:
    return run_once(lambda: _demo(settings), ranks)


def _demo(settings: Settings) -> Report:
    overwrite = settings.get("overwrite", False)
    names = (Path("demo-output" + (f"-{n}" if n > 1 else "")) for n in itertools.count(1))
    folder = Path(settings.get("out") or next(p for p in names if overwrite or not p.exists()))
    for name in FILES:
        check_writable(folder / name, overwrite=overwrite)

    model = ch.Model(mean=0.5, f0=1.5)
    # Separation is a thousand times quicker than locking.
    times = np.r_[0, np.geomspace(1e-3, 10, 200)]
    run = ch.EvolutionProblem(model).solve(
        10,
        snapshots=times,
        output=folder / "run.h5",
        overwrite=overwrite,
        progress=wants_progress(),
    )
    wave = ch.TravellingWaveProblem(model).solve("A1")
    spectrum = ch.StabilityProblem(wave).solve()
    reduced = ch.cross_validate(ch.Model(mean=0.7, f0=0.12))
    spectrum.save(folder / "wave.h5", overwrite=overwrite)
    reduced.save(folder / "reduced.h5", overwrite=overwrite)
    save_figure(_figure(run, spectrum), folder / "demo.png", overwrite=overwrite)

    gaps = ch.analysis.distance_to_wave(run, wave).sel(t=[4, 6], method="nearest")
    decay = float(np.diff(np.log(gaps))[0] / np.diff(gaps["t"])[0])
    checks = {
        "run_against_wave": (
            "run at t = 10 against the A1 wave",
            np.abs(run.final(wave.eta) - wave.values).max(),
            1e-6,
        ),
        "decay_against_eigenvalue": (
            "run's decay rate against the eigenvalue",
            abs(decay - spectrum.growth_rate),
            1e-2,
        ),
        "mass_drift": ("drift in the run's mass", np.abs(run.mass - model.mean).max(), 1e-13),
        "residual": ("wave's residual", wave.residual, 1e-9),
        "identity_defect": ("wave's defect in the identity", wave.identity_defect, 1e-11),
        "eigenvalue_error": ("leading eigenvalue at a higher resolution", spectrum.errors[0], 1e-6),
        "reduced_against_shooting": (
            "reduced model (mean 0.7, f0 0.12) against shooting",
            reduced.difference,
            1e-9,
        ),
    }
    rows = [
        (name, f"{gap:.1e}", f"{most:.0e}", "ok" if gap <= most else "FAILED")
        for name, gap, most in checks.values()
    ]
    text = [
        f"At {model}:",
        f"  the A1 wave has rms {wave.rms:.9f} and growth rate {spectrum.growth_rate:.6f};",
        f"  it is {spectrum.verdict}.\n",
        table(("check", "difference", "allowed", ""), rows),
        f"\nSaved {', '.join(FILES)} in {folder}",
    ]
    data = {"rms": wave.rms, "growth_rate": spectrum.growth_rate, "verdict": spectrum.verdict}
    data |= {key: gap for key, (_, gap, _) in checks.items()}
    return Report(
        "\n".join(text), {**data, "out": folder}, int(any(row[-1] != "ok" for row in rows))
    )


def _figure(run: Run, spectrum: Spectrum) -> Figure:
    sheet, data, points = Sheet(), run.to_dataset(), np.linspace(0, 1, 41)
    with styled():
        history, profiles, plane = sheet.panels(3, (8, 2.9), model_title(data.attrs))
        draw_spacetime(history, data)
        draw_profile(profiles, spectrum.wave.values, 1, label="wave A1")
        profiles.plot(points, run.final(points), "o", ms=4, mfc="none", label="run, $t$ = 10")
        profiles.legend(loc="lower right", frameon=True, handlelength=1, fontsize="small")
        draw_eigenvalues(plane, spectrum.eigenvalues)
        history.set_title("a run from noise")
        profiles.set_title("the wave it ends on")
        plane.set_title("the wave's spectrum")
    return sheet.figure
