"""The settings of a run, checked before any work is done."""

from __future__ import annotations

import bisect
import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array
from ..errors import InputError
from ..solvers.stepping.stock import SCHEMES

SWITCHING = "BDF+ETDRK4"
TUNED_SCHEMES = ("Rodas5P", "ETDRK4", "BDF", SWITCHING)
DOUBLING = "RK443, adaptive"
Snapshots = int | Sequence[float] | Array
DEFAULT_TOL = {1: 1e-8, 2: 1e-6, 3: 1e-4}
DEFAULT_SNAPSHOTS = {1: 201, 2: 11, 3: 6}


@dataclass(frozen=True)
class Stepping:
    """A scheme, with a fixed `dt` or else adaptive. `tol` also sets the resolution."""

    scheme: str
    tol: float
    dt: float | None = None
    max_step: float = math.inf
    stops: tuple[float, ...] = ()
    """Rising times that no step passes over."""

    def next_stop(self, t: float, until: float) -> float:
        """The first stop after `t`, or `until` if that is sooner."""
        index = bisect.bisect_right(self.stops, t)
        return min(self.stops[index], until) if index < len(self.stops) else until

    def require_within_reach(self, t_end: float) -> None:
        steps = t_end / self.max_step
        if steps > checks.MAX_FIXED_STEPS:
            raise InputError(
                f"max_step = {self.max_step:g} needs {steps:.1e} steps, past the limit of "
                f"{checks.MAX_FIXED_STEPS:.0e}; use a larger one, or leave it out"
            )

    def limited(self, max_step: float | None, stops: ArrayLike | None) -> Stepping:
        """With the user's own limits on the steps."""
        if max_step is None and stops is None:
            return self
        longest = math.inf
        if max_step is not None and max_step != math.inf:
            longest = checks.positive("max_step", max_step)
        if self.dt is not None and self.dt > longest:
            raise InputError(
                f"dt = {self.dt:g} is longer than max_step = {longest:g}; give one of them"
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

    @classmethod
    def of(
        cls, times: Array, snapshots: Snapshots | None, diagnostics: Snapshots | None
    ) -> Schedule:
        """From the snapshots' `times`, and the two arguments of `solve`."""
        given = {"snapshots": snapshots, "diagnostics": diagnostics}
        listed = tuple(name for name, value in given.items() if _is_list(value))
        return cls(times, diagnostic_times(diagnostics, times), listed)

    @property
    def t_end(self) -> float:
        return float(self.snapshots[-1])

    @property
    def by_name(self) -> dict[str, Array | None]:
        diagnostics = self.diagnostics if len(self.diagnostics) else None
        return {"snapshots": self.snapshots, "diagnostics": diagnostics}


def _is_list(times: Snapshots | None) -> bool:
    """As opposed to a count, or the default."""
    return not (times is None or isinstance(times, int)) and np.ndim(times) > 0


def choose_stepping(
    scheme: str | None, tol: float | None, dt: float | None, dimensions: int, stock: bool
) -> Stepping:
    """`stock` rules out the tuned schemes."""
    if tol is not None and dt is not None:
        raise InputError(f"tol = {tol} and dt = {dt} conflict: a fixed step has no error control; "
                         "give one of them")  # fmt: skip
    tol = DEFAULT_TOL[dimensions] if tol is None else checks.within("tol", tol, 1e-13, 1e-2)
    dt = None if dt is None else checks.positive("dt", dt)
    if scheme is None:
        fallback = DOUBLING if dt is None else "RK443"
        tuned = "Rodas5P" if dimensions == 1 else SWITCHING if dt is None else "ETDRK4"
        return Stepping(fallback if stock else tuned, tol, dt)
    scheme = checks.choice("scheme", scheme, TUNED_SCHEMES + SCHEMES)
    if scheme in SCHEMES and dt is None:
        raise InputError(f"scheme = {scheme!r} takes a fixed step; give dt, such as dt = 1e-4")
    if scheme in ("BDF", SWITCHING) and dt is not None:
        raise InputError(
            f"scheme = {scheme!r} chooses its own steps; give tol in place of dt = {dt:g}, "
            "or leave scheme out"
        )
    if scheme in TUNED_SCHEMES and stock:
        raise InputError(
            f"scheme = {scheme!r} is a tuned scheme, but this problem must be solved by stock "
            f"Dedalus; leave scheme out, or choose from {', '.join(SCHEMES)}"
        )
    if scheme == "Rodas5P" and dimensions > 1:
        raise InputError("scheme = 'Rodas5P' is for one dimension; leave scheme out")
    return Stepping(scheme, tol, dt)


def snapshot_times(
    t_end: float,
    snapshots: Snapshots | None,
    dt: float | None,
    dimensions: int,
    name: str = "snapshot",
) -> Array:
    """The times to record, from a count or a list. The last is always `t_end`."""
    t_end = checks.positive("t_end", t_end)
    if dt is not None and t_end / dt > checks.MAX_FIXED_STEPS:
        raise InputError(
            f"dt = {dt:g} needs {t_end / dt:.1e} steps, past the limit of "
            f"{checks.MAX_FIXED_STEPS:.0e}; use a larger dt, or leave it out"
        )
    if snapshots is None and dt is not None:  # on whole steps, so that the step stays dt
        steps = max(1, math.ceil(t_end / dt - 1e-6))
        stride = math.ceil(steps / (DEFAULT_SNAPSHOTS[dimensions] - 1))
        return np.append(np.arange(0, steps, stride) * dt, t_end)
    if not _is_list(snapshots):
        count = DEFAULT_SNAPSHOTS[dimensions] if snapshots is None else snapshots
        return np.linspace(0, t_end, checks.integer(f"{name}s", count, 2, checks.MAX_SNAPSHOTS))
    assert not (snapshots is None or isinstance(snapshots, int))
    checks.integer(f"the number of {name}s", len(snapshots), 1, checks.MAX_SNAPSHOTS)
    kind = getattr(snapshots, "dtype", None) or getattr(snapshots[-1], "dtype", np.dtype(float))
    slack = max(1e-12, 2 * float(np.finfo(kind).eps) if kind.kind == "f" else 0) * t_end
    # Single precision's 0.1 stands for 0.1, which is what `at` will be asked for.
    written = (float(str(t)) if isinstance(t, np.floating) else t for t in snapshots)
    times = np.array([checks.within(f"a {name} time", t, 0, t_end + slack) for t in written])
    if (np.diff(times) <= 0).any():
        raise InputError(f"the {name} times do not rise; list each once, in order")
    return np.append(times[times < t_end - slack], t_end)


def diagnostic_times(diagnostics: Snapshots | None, snapshots: Array) -> Array:
    """The times to measure. One within rounding of a snapshot's is that, to spare a step."""
    if diagnostics is None:
        return np.empty(0)
    times = snapshot_times(snapshots[-1], diagnostics, None, 1, "diagnostic")
    nearest = snapshots[np.searchsorted(snapshots, times * (1 - 1e-12))]
    return np.unique(np.where(nearest <= times * (1 + 1e-12), nearest, times))
