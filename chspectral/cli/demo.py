"""The main job: one forced state reached three independent ways."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import chspectral as ch

from ..files.hdf5.writing import check_writable
from ..plots.runs import draw_spacetime
from ..plots.sheet import Sheet
from ..plots.style import model_title, save_figure, styled
from ..plots.waves import draw_eigenvalues, draw_profile
from ..results.cross_validation import CrossValidation
from ..results.run import Run
from ..results.spectrum import Spectrum
from ..results.summary import Table
from ..spectral.ranks import Ranks
from .common import run_once
from .parser import Settings
from .report import Report, wants_progress

FILES = ("run.h5", "wave.h5", "reduced.h5", "demo.png")
DECAY_TIMES = [4, 6]
"""Between these the run's decay towards the wave is measured: after the faster modes have died, and
before the distance has sunk to the error of the steps."""


class _Check(NamedTuple):
    """Two things that should agree. `key` names their difference in the JSON."""

    key: str
    words: str
    difference: float
    allowed: float

    @property
    def passes(self) -> bool:
        return self.difference <= self.allowed

    def row(self) -> tuple[str, ...]:
        verdict = "ok" if self.passes else "FAILED"
        return self.words, f"{self.difference:.1e}", f"{self.allowed:.0e}", verdict


def demo(settings: Settings, ranks: Ranks) -> Report:
    return run_once(lambda: _demo(settings), ranks)


def _default_folder(overwrite: bool) -> Path:
    """demo-output; or, if that must be kept, the first of demo-output-2, -3, … that is free."""
    folder = Path("demo-output")
    number = 1
    while folder.exists() and not overwrite:
        number += 1
        folder = Path(f"demo-output-{number}")
    return folder


def _demo(settings: Settings) -> Report:
    """Compute and save a run, a wave with its spectrum, a reduced wave, and a picture."""
    overwrite = settings.get("overwrite", False)
    folder = Path(settings.get("out") or _default_folder(overwrite))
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
    return _report(wave, spectrum, _checks(run, wave, spectrum, reduced), folder)


def _checks(run: Run, wave: ch.Wave, spectrum: Spectrum, reduced: CrossValidation) -> list[_Check]:
    """Each allowance leaves room for rounding to differ between machines."""
    apart = np.abs(run.final(wave.eta) - wave.values).max()
    distances = ch.analysis.distance_to_wave(run, wave).sel(t=DECAY_TIMES, method="nearest")
    decay = float(np.diff(np.log(distances))[0] / np.diff(distances["t"])[0])
    drift = np.abs(run.mass - wave.model.mean).max()
    return [
        _Check("run_against_wave", "run at t = 10 against the A1 wave", apart, allowed=1e-6),
        _Check(
            "decay_against_eigenvalue",
            "run's decay rate against the eigenvalue",
            abs(decay - spectrum.growth_rate),
            allowed=1e-2,
        ),
        _Check("mass_drift", "drift in the run's mass", drift, allowed=1e-13),
        _Check("residual", "wave's residual", wave.residual, allowed=1e-9),
        _Check(
            "identity_defect", "wave's defect in the identity", wave.identity_defect, allowed=1e-11
        ),
        _Check(
            "eigenvalue_error",
            "leading eigenvalue at a higher resolution",
            spectrum.errors[0],
            allowed=1e-6,
        ),
        _Check(
            "reduced_against_shooting",
            "reduced model (mean 0.7, f0 0.12) against shooting",
            reduced.difference,
            allowed=1e-9,
        ),
    ]


def _report(wave: ch.Wave, spectrum: Spectrum, checks: list[_Check], folder: Path) -> Report:
    """The wave's numbers and the table of checks. The status is 1 if any has failed."""
    lines = [
        f"At {wave.model}:",
        f"  the A1 wave has rms {wave.rms:.9f} and growth rate {spectrum.growth_rate:.6f};",
        f"  it is {spectrum.verdict}.\n",
        str(Table(("check", "difference", "allowed", ""), [check.row() for check in checks])),
        f"\nSaved {', '.join(FILES)} in {folder}",
    ]
    data = {
        "rms": wave.rms,
        "growth_rate": spectrum.growth_rate,
        "verdict": spectrum.verdict,
        **{check.key: check.difference for check in checks},
        "out": folder,
    }
    status = 0 if all(check.passes for check in checks) else 1
    return Report("\n".join(lines), data, status)


def _figure(run: Run, spectrum: Spectrum) -> Figure:
    """The run, the wave that it ends on, and that wave's eigenvalues."""
    sheet = Sheet()
    data = run.to_dataset()
    points = np.linspace(0, 1, 41)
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
