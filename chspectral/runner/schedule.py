"""How a run steps, and at what times it is recorded. Both are checked before any work is done."""

from __future__ import annotations

import bisect
import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array
from ..errors import InputError
from ..remedies import named, stated
from ..solvers.stepping.stock import SCHEMES
from ..solvers.thermal.sources import Thermal

SWITCHING = "BDF+ETDRK4"
"""Whichever of the two is doing less work."""
TUNED_SCHEMES = ("Rodas5P", "ETDRK4", "BDF", SWITCHING)
"""Our own, which need a compiled equation. `SCHEMES` are Dedalus's."""
DOUBLING = "RK443, adaptive"
"""Dedalus's RK443, with its error estimated from two half steps."""

DEFAULT_TOL = {1: 1e-8, 2: 1e-6, 3: 1e-4}
"""By the number of dimensions. The more there are, the more the modes for a digit cost."""
DEFAULT_SNAPSHOTS = {1: 201, 2: 11, 3: 6}
"""By the number of dimensions."""
SLIVER = 1e-6
"""A span that exceeds a whole number of fixed steps by this share of one does so by rounding."""
SAME_TIME = 1e-12
"""Times that differ by less than this share of themselves, or of the run, differ by rounding."""

_LEAVE_SCHEME_OUT = "leave " + named("scheme") + " out"

Times = int | Sequence[float] | Array
"""A count of evenly spaced times, or the times themselves."""


@dataclass(frozen=True)
class StepSettings:
    """A scheme, with a fixed `dt` or else adaptive. `tol` also sets the resolution."""

    scheme: str
    tol: float
    dt: float | None = None
    max_step: float = math.inf
    stops: tuple[float, ...] = ()
    """Rising times that no step passes over."""
    thermal: Thermal | None = None
    """Any noise that drives the run."""

    @property
    def has_own_limits(self) -> bool:
        """Whether the user has given stops, or a longest step."""
        return bool(self.stops) or self.max_step < math.inf

    def next_stop(self, t: float, until: float) -> float:
        """The first stop after `t`, or `until` if that is sooner."""
        index = bisect.bisect_right(self.stops, t)
        return min(self.stops[index], until) if index < len(self.stops) else until

    def require_within_reach(self, t_end: float) -> None:
        steps = t_end / self.max_step
        if steps > checks.MAX_FIXED_STEPS:
            raise InputError(
                stated("max_step", f"{self.max_step:g}")
                + f" needs {steps:.1e} steps, past the limit of "
                f"{checks.MAX_FIXED_STEPS:.0e}; use a larger one, or leave it out"
            )

    def limited(self, max_step: float | None, stops: ArrayLike | None) -> StepSettings:
        """With the user's own limits on the steps."""
        if max_step is None and stops is None:
            return self
        longest = math.inf
        if max_step is not None and max_step != math.inf:
            longest = checks.positive("max_step", max_step)
        if self.dt is not None and self.dt > longest:
            raise InputError(
                f"dt = {self.dt:g} is longer than "
                + stated("max_step", f"{longest:g}")
                + "; give one of them"
            )
        listed = [] if stops is None else np.ravel(np.asarray(stops, object)).tolist()
        checks.integer("the number of stops", len(listed), 0, checks.MAX_SNAPSHOTS)
        times = {checks.within("a stop", time, 0, 1e300) for time in listed}
        return dataclasses.replace(self, max_step=longest, stops=tuple(sorted(times)))


@dataclass(frozen=True)
class Schedule:
    """When a run takes its snapshots, and when its diagnostics, which may be never."""

    snapshots: Array
    diagnostics: Array
    listed: tuple[str, ...] = ()
    """Which of the two the user gave time by time, and not as a count."""

    @property
    def t_end(self) -> float:
        return float(self.snapshots[-1])

    @property
    def has_diagnostics(self) -> bool:
        return len(self.diagnostics) > 0

    @property
    def by_name(self) -> dict[str, Array | None]:
        diagnostics = self.diagnostics if self.has_diagnostics else None
        return {"snapshots": self.snapshots, "diagnostics": diagnostics}


def choose_stepping(
    scheme: str | None, tol: float | None, dt: float | None, dimensions: int, stock: bool
) -> StepSettings:
    """From the arguments of `solve`, with their defaults. `stock` rules out the tuned schemes."""
    if tol is not None and dt is not None:
        raise InputError(
            f"tol = {tol} and dt = {dt} conflict: a fixed step has no error control; "
            "give one of them"
        )
    tol = DEFAULT_TOL[dimensions] if tol is None else checks.within("tol", tol, 1e-13, 1e-2)
    dt = None if dt is None else checks.positive("dt", dt)
    if scheme is None:
        return StepSettings(_default_scheme(dt, dimensions, stock), tol, dt)
    return StepSettings(_checked_scheme(scheme, dt, dimensions, stock), tol, dt)


def _default_scheme(dt: float | None, dimensions: int, stock: bool) -> str:
    if stock:
        return DOUBLING if dt is None else "RK443"
    if dimensions == 1:
        return "Rodas5P"
    return SWITCHING if dt is None else "ETDRK4"


def _checked_scheme(scheme: str, dt: float | None, dimensions: int, stock: bool) -> str:
    """The user's scheme, unless it does not suit the step, the equation or the box."""
    scheme = checks.choice("scheme", scheme, TUNED_SCHEMES + SCHEMES)
    if scheme in SCHEMES and dt is None:
        raise InputError(
            f"scheme = {scheme!r} takes a fixed step; give "
            + named("dt")
            + ", such as "
            + stated("dt", "1e-4")
        )
    if scheme in ("BDF", SWITCHING) and dt is not None:
        raise InputError(
            f"scheme = {scheme!r} chooses its own steps; give tol in place of dt = {dt:g}, or "
            + _LEAVE_SCHEME_OUT
        )
    if scheme in TUNED_SCHEMES and stock:
        raise InputError(
            f"scheme = {scheme!r} is a tuned scheme, but this problem must be solved by stock "
            "Dedalus; " + _LEAVE_SCHEME_OUT + f", or choose from {', '.join(SCHEMES)}"
        )
    if scheme == "Rodas5P" and dimensions > 1:
        raise InputError("scheme = 'Rodas5P' is for one dimension; " + _LEAVE_SCHEME_OUT)
    return scheme


def steps_to_span(span: float, dt: float) -> int:
    """The fewest steps of at most `dt`, to within rounding, that cover a `span` of time."""
    return max(1, math.ceil(span / dt - SLIVER))


def choose_schedule(
    t_end: float,
    snapshots: Times | None,
    diagnostics: Times | None,
    stepping: StepSettings,
    dimensions: int,
) -> Schedule:
    """From the arguments of `solve`, with their defaults. The last time is always `t_end`."""
    t_end = checks.positive("t_end", t_end)
    times = _snapshot_times(t_end, snapshots, stepping.dt, dimensions)
    stepping.require_within_reach(t_end)
    given = {"snapshots": snapshots, "diagnostics": diagnostics}
    listed = tuple(name for name, value in given.items() if _is_list(value))
    return Schedule(times, _diagnostic_times(t_end, diagnostics, times), listed)


def require_few_enough_steps(t_end: float, dt: float) -> None:
    if t_end / dt > checks.MAX_FIXED_STEPS:
        raise InputError(
            f"dt = {dt:g} needs {t_end / dt:.1e} steps, past the limit of "
            f"{checks.MAX_FIXED_STEPS:.0e}; use a larger dt, or leave it out"
        )


def _snapshot_times(
    t_end: float, snapshots: Times | None, dt: float | None, dimensions: int
) -> Array:
    """Those given; or by default even ones, which fall on whole steps so that each stays `dt`."""
    if dt is not None:
        require_few_enough_steps(t_end, dt)
    if snapshots is not None:
        return _times(t_end, snapshots, "snapshot")
    count = DEFAULT_SNAPSHOTS[dimensions]
    if dt is None:
        return np.linspace(0, t_end, count)
    steps = steps_to_span(t_end, dt)
    stride = math.ceil(steps / (count - 1))
    return np.append(np.arange(0, steps, stride) * dt, t_end)


def _diagnostic_times(t_end: float, diagnostics: Times | None, snapshots: Array) -> Array:
    """The times to measure. One within rounding of a snapshot's is that, to spare a step."""
    if diagnostics is None:
        return np.empty(0)
    times = _times(t_end, diagnostics, "diagnostic")
    nearest = snapshots[np.searchsorted(snapshots, times * (1 - SAME_TIME))]
    return np.unique(np.where(nearest <= times * (1 + SAME_TIME), nearest, times))


def _is_list(times: Times | None) -> TypeGuard[Sequence[float] | Array]:
    """As opposed to a count, or the default."""
    return not (times is None or isinstance(times, int)) and np.ndim(times) > 0


def _times(t_end: float, given: Times, name: str) -> Array:
    """From a count or a list. `name` is what the errors call one of them."""
    if not _is_list(given):
        return np.linspace(0, t_end, checks.integer(f"{name}s", given, 2, checks.MAX_SNAPSHOTS))
    checks.integer(f"the number of {name}s", len(given), 1, checks.MAX_SNAPSHOTS)
    slack = _rounding_in(given) * t_end
    # Single precision's 0.1 stands for 0.1, which is what `at` will be asked for.
    written = (float(str(t)) if isinstance(t, np.floating) else t for t in given)
    times = np.array([checks.within(f"a {name} time", t, 0, t_end + slack) for t in written])
    if (np.diff(times) <= 0).any():
        raise InputError(f"the {name} times do not rise; list each once, in order")
    return np.append(times[times < t_end - slack], t_end)


def _rounding_in(times: Sequence[float] | Array) -> float:
    """The share by which the last time may miss the end. It is more in single precision."""
    dtype = getattr(times, "dtype", None) or getattr(times[-1], "dtype", np.dtype(float))
    if dtype.kind != "f":
        return SAME_TIME
    return max(SAME_TIME, 2 * float(np.finfo(dtype).eps))
