"""Finding and naming the changes of stability within one step of a branch."""

from __future__ import annotations

import numpy as np

from ..solvers.arclength import CROSSING_STEP, Arc, Point, distance, padded, unit
from ..solvers.eigen import neutral_margin
from .sweep import Sweep, SweepPoint

LAST_RESORT = 2e-6
"""A step this short is not split again: whatever it holds counts as one bifurcation."""


class BranchPoint(SweepPoint):
    kind: str | None = None
    """None at an ordinary point."""

    def __init__(self, sweep: Sweep, point: Point) -> None:
        super().__init__(sweep, point.z, point.tangent[None], sweep.eigenvalues(point.z))
        self._point = point


class Bifurcation(BranchPoint):
    """A "fold", a "hopf" point or a "branch" point."""

    kind: str

    def __init__(self, sweep: Sweep, point: Point, kind: str, counts: tuple[int, int]) -> None:
        super().__init__(sweep, point)
        self.kind = kind
        self.unstable_before, self.unstable_after = counts
        critical = self.eigenvalues[min(min(counts), len(self.eigenvalues) - 1)]
        self.frequency = abs(float(critical.imag)) if kind == "hopf" else 0.0
        self._keeps_symmetry = False

    @property
    def unstable(self) -> int:
        """The number of unstable eigenvalues, not counting those on the axis."""
        return min(self.unstable_before, self.unstable_after)

    def __repr__(self) -> str:
        frequency = f", frequency {self.frequency:.7g}" if self.frequency else ""
        counts = f"{self.unstable_before} → {self.unstable_after} unstable"
        return f"<{self.kind} at {self.model}: {counts}{frequency}>"


class Inspector:
    """Accepts a step only when all that happens to the spectrum in it is accounted for."""

    def __init__(self, sweep: Sweep, start: BranchPoint) -> None:
        self._sweep, self.latest = sweep, start
        self._earlier: BranchPoint | None = None
        self.found: tuple[float, Bifurcation] | None = None
        """Any bifurcation in the last accepted step, and the fraction at which it lies."""

    def accept(self, start: Point, end: Point) -> bool:
        new, length = BranchPoint(self._sweep, end), distance(start.z, end.z)
        if length > 1e-3 and self._may_hide_a_crossing(new, length):
            return False
        try:
            self.found = self._locate(Arc(self._sweep.family, start, end), new, length)
        except _Crowded:
            return False
        self._earlier, self.latest = self.latest, new
        return True

    def _may_hide_a_crossing(self, new: BranchPoint, length: float) -> bool:
        """Whether a growth rate bends enough to cross zero and return within the step."""
        if self._earlier is None:
            return False
        points, count = (self._earlier, self.latest, new), self.latest.unstable
        before = distance(self._earlier._z, self.latest._z)
        s = np.linspace(0, 1, 11)[1:-1]
        for index in {max(count - 1, 0), count}:
            if index < min(len(point.eigenvalues) for point in points):
                first, a, b = (p.eigenvalues[index].real - neutral_margin(p.model) for p in points)
                bend = ((b - a) / length - (a - first) / before) / (length + before)
                doubled = a + s * (b - a) + 2 * bend * length**2 * s * (s - 1)
                if a * b > 0 and (a * doubled < 0).any():
                    return True
        return False

    def _locate(
        self, arc: Arc, new: BranchPoint, length: float
    ) -> tuple[float, Bifurcation] | None:
        start, end = arc.at(0), arc.at(1)
        counts = self.latest.unstable, new.unstable
        index, change = min(counts), abs(counts[0] - counts[1])
        turns = start.tangent[0] * end.tangent[0] < 0
        flips = start.orientation * end.orientation < 0
        # The determinant sees neither the odd modes of an even family nor anything under Krylov.
        blind = self._sweep.family.even or not start.orientation * end.orientation
        if not (change or flips or (turns and blind)):
            return None
        rates = {0.0: self.latest.eigenvalues, 1.0: new.eigenvalues}

        def rate(s: float) -> float:
            if s not in rates:
                rates[s] = self._sweep.eigenvalues(arc.at(s).z)
            return float(rates[s][min(index, len(rates[s]) - 1)].real) - neutral_margin(new.model)

        tiny = 1e-5 * max(abs(rate(0)), abs(rate(1))) + 1e3 * neutral_margin(new.model)
        # A step that ends on a fold may see the count change, and its neighbour the turn.
        level = min((0.0, 1.0), key=lambda s: abs(arc.at(s).tangent[0]))
        if change == 1 and not flips and (turns or abs(arc.at(level).tangent[0]) < 1e-6):
            s = arc.fold() or level
            if abs(rate(s)) > tiny and length > LAST_RESORT:  # another eigenvalue crossed too
                raise _Crowded
            return s, Bifurcation(self._sweep, arc.at(s), "fold", counts)
        if change == 2 and not (turns or flips):
            s = arc.root(rate)
            hopf = Bifurcation(self._sweep, arc.at(s), "hopf", counts)
            if hopf.frequency > tiny > abs(rate(s)):
                return s, hopf
        if change == 1 and not (turns or flips or blind) and max(abs(rate(0)), abs(rate(1))) < tiny:
            return None  # a neutral mode, wandering across the margin
        simple = change <= 2 and not (turns and change)
        if length > (1.5 * CROSSING_STEP if simple else LAST_RESORT):
            raise _Crowded
        # Newton is singular at a branch point, so interpolate across this very short step.
        a, b = (rate(0), rate(1)) if change else (start.tangent[0], end.tangent[0])
        s = a / (a - b) if a * b < 0 else 0.5
        z = arc.predict(s)
        point = Point(z, unit(padded(end.z, len(z)) - padded(start.z, len(z))), 0)
        oscillates = change > 1 and abs(rates[1.0][min(index, len(rates[1.0]) - 1)].imag) > tiny
        kind = "hopf" if oscillates else "fold" if turns and change and not flips else "branch"
        bifurcation = Bifurcation(self._sweep, point, kind, counts)
        bifurcation._keeps_symmetry = flips
        return s, bifurcation


class _Crowded(Exception):
    """More than one thing happens in the step."""
