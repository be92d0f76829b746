"""The results along a branch of waves. A step is accepted only if all in it is accounted for."""

from __future__ import annotations

from contextlib import suppress

from ..errors import ConvergenceError
from ..results.points import Bifurcation, BranchPoint, Setup
from ..solvers.continuation.arc import Arc
from ..solvers.continuation.path import Point
from ..solvers.spectra.bloch_growth import Stability
from ..solvers.spectra.unstable_count import may_hide_a_crossing
from ..solvers.waves.bifurcations import Crowded, Event, ExaminedStep, Reading
from ..solvers.waves.wave_family import WaveFamily

TRUSTED_STEP = 1e-3
"""No growth rate is suspected of crossing zero and returning within a step this short."""


class BranchInspector:
    """Reads the spectrum at the end of each step, and keeps the last two readings."""

    def __init__(self, family: WaveFamily, setup: Setup) -> None:
        self._family = family
        self._setup = setup
        self._backwards = False
        self._readings: list[Reading] = []
        self._first_step: Arc | None = None

    def begin(self, start: Point, backwards: bool) -> BranchPoint:
        """The second way retraces the first step, so a bifurcation at the start is found once."""
        self._backwards = backwards
        if not (backwards and self._first_step and self._retraced(self._first_step, start)):
            self._readings = [self._read(start)]
        return self._ordinary(start, self._readings[-1])

    def _retraced(self, first_step: Arc, start: Point) -> bool:
        """Whether that step is accepted in reverse."""
        behind = first_step.end.reversed()
        self._readings = [self._read(behind)]
        with suppress(ConvergenceError):
            return self.inspect(Arc(self._family, behind, start)) is not None
        return False

    def at(self, point: Point) -> BranchPoint:
        start_of_step = self._readings[0]
        return self._ordinary(point, self._read(point, start_of_step))

    def inspect(self, arc: Arc) -> list[tuple[float, BranchPoint]] | None:
        """The step's bifurcations and its end, each with its share of the arc; None refuses it."""
        old = self._readings[-1]
        new = self._read(arc.end, old, arc.length)
        if arc.length > TRUSTED_STEP and self._may_hide_a_crossing(new):
            return None
        step = ExaminedStep(self._family, arc, old, new)
        try:
            events = step.events()
        except Crowded:
            return None
        found: list[tuple[float, BranchPoint]] = [
            (event.fraction, self._bifurcation(step, event, counts)) for event, counts in events
        ]
        self._first_step = self._first_step or arc
        self._readings = [old, step.new]
        return [*found, (1.0, self._ordinary(arc.end, step.new))]

    def _read(self, point: Point, before: Reading | None = None, length: float = 0) -> Reading:
        stability = self._family.stability(point.z, self._setup.counted)
        return Reading.of(stability, point, before, length)

    def _may_hide_a_crossing(self, new: Reading) -> bool:
        if len(self._readings) < 2:
            return False
        older, old = self._readings
        by_spectrum = zip(older.counts, old.counts, new.counts, strict=False)
        return any(may_hide_a_crossing(three, (old.length, new.length)) for three in by_spectrum)

    def _ordinary(self, point: Point, reading: Reading) -> BranchPoint:
        stability = reading.stability
        unstable = sum(count.unstable for count in reading.counts)
        place = stability.equation.place
        result = BranchPoint(self._setup, place, stability.state, unstable, point.tangent)
        self._add_what_is_known(result, stability)
        return result

    def _bifurcation(
        self, step: ExaminedStep, event: Event, counts: tuple[int, int]
    ) -> Bifurcation:
        """The result for an event. `counts` are those unstable on each side, as it was passed."""
        stability = step.stability(event.fraction)
        result = Bifurcation(
            self._setup,
            stability.equation.place,
            stability.state,
            step.point(event.fraction).tangent,
            kind=event.kind,
            counts=counts[::-1] if self._backwards else counts,
            frequency=event.frequency,
            wavenumbers=event.wavenumbers,
        )
        self._add_what_is_known(result, stability)
        return result

    def _add_what_is_known(self, result: BranchPoint, stability: Stability) -> None:
        """Otherwise it would work these out again when asked."""
        result.equation = stability.equation
        if not self._setup.counted.is_worst:  # which is costly, and waits until it is wanted
            result.spectrum = stability.leading()
