"""One point of a map with thermal noise. No outcome is then certain, so it gives statistics."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

from ..arrays import Attributes
from ..model import Model
from ..problems.evolution import EvolutionProblem
from ..results.profile import Profile
from ..runner.averages import Averager
from ..runner.event import FirstPassage, Until
from ..runner.integrator import Integrator
from ..runner.request import fingerprint
from ..runner.run_setup import RunSetup
from ..runner.thermal import cut_off, thermal_stepping
from ..solvers.thermal.sources import Thermal
from ..spectral.box import Box
from .map_point import Column, Row, failed


class NoisySettings(NamedTuple):
    """What all the points of such a map share, as `flow_map` describes it."""

    t_end: float
    noise: float
    dt: float
    modes: int | None
    until: Until | None
    initial: Profile | None

    def recorded(self) -> Attributes:
        """As a header has them."""
        initial = None
        if self.initial is not None:
            series = self.initial.coefficients
            initial = fingerprint(Box((2 * len(series),), self.initial.sides), series)
        return {
            "t_end": self.t_end,
            "noise": self.noise,
            "dt": self.dt,
            "modes": self.modes,
            "until": None if self.until is None else 1,
            "initial": initial,
        }


NOISY_COLUMNS = {
    "outcome": Column("", "noisy, or stopped by until; failed, or pending"),
    "t_stop": Column(math.nan, "time of the first passage, or else the end of the run"),
    "rms": Column(math.nan, "time average of the rms of C - mean"),
    "rms_error": Column(math.nan, "standard error of that"),
    "drift": Column(math.nan, "mean velocity of the pattern in the moving frame"),
    "drift_error": Column(math.nan, "standard error of that"),
    "spike_share": Column(math.nan, "share of the time for which there is a spike"),
    "cut_off": Column(math.nan, "number of Fourier modes that the noise reaches"),
    "reason": Column("", "why a point failed, or why its statistics are in doubt"),
}


def noisy_point(
    model: Model, thermal: Thermal, settings: NoisySettings, poll: Callable[[], None]
) -> Row:
    """As `map_point`. The run is the one that `solve` makes with the same arguments."""
    try:
        return _statistics(model, thermal, settings, poll)
    except OSError:
        raise
    except Exception as error:
        return failed(error)


def _statistics(
    model: Model, thermal: Thermal, settings: NoisySettings, poll: Callable[[], None]
) -> Row:
    equation = EvolutionProblem(model).compiled()
    stepping = thermal_stepping(equation, thermal, None, None, settings.dt, stock=False)
    setup = RunSetup(equation, modes=None if settings.modes is None else (settings.modes,))
    setup = dataclasses.replace(setup, modes=cut_off(setup))
    start = setup.start(settings.initial, thermal.seed, settings.noise, stepping)
    run = Integrator(setup, stepping, start)
    step = run.step if settings.until is None else FirstPassage(settings.until, run).step
    averager = Averager(equation, run.state)
    has_passed = False
    while run.clock.t < settings.t_end and not has_passed:
        poll()
        has_passed = bool(step(settings.t_end))
        averager.note(run.clock.t, run.state)
    return {
        "outcome": "stopped" if has_passed else "noisy",
        "t_stop": run.clock.t,
        "cut_off": start.box.shape[0],
        **averager.averages()._asdict(),
    }
