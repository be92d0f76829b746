"""Following a wave or a periodic orbit through a parameter.

Each kind of start gives a `Walker`, and `tracing` drives any of them in the same way.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, TypedDict, overload

from typing_extensions import Unpack

from ..errors import InputError
from ..files.hdf5.access import PathLike
from ..problems.restoring import orbit_in
from ..remedies import needing_python
from ..results.branch import Branch
from ..results.orbit import Orbit
from ..results.orbit_branch import OrbitBranch, OrbitPoint
from ..results.points import Bifurcation, BranchPoint
from ..results.wave import Wave
from ..runner.initial import Stored
from ..solvers.spectra.bloch_choice import Bloch, Counted
from . import orbit_walkers, wave_walkers
from .tracing import Tracing, both_ways, one_way
from .unfolding import unfolded
from .wave_walkers import Bounds

Stop = Callable[[Any], object]
"""A function of a branch's point, a `BranchPoint` or an `OrbitPoint`, which is true to stop."""


class _Options(TypedDict, total=False):
    """The keywords of `continue_branch`, for its overloads."""

    bloch: Bloch
    transverse: Bloch
    stop: Stop | None
    max_points: int
    progress: bool
    output: PathLike | None
    overwrite: bool


@overload
def continue_branch(
    wave: Orbit, parameter: str, bounds: Bounds, **options: Unpack[_Options]
) -> OrbitBranch: ...
@overload
def continue_branch(
    wave: Wave | Stored, parameter: str, bounds: Bounds, **options: Unpack[_Options]
) -> Branch: ...
def continue_branch(
    wave: Wave | Orbit | Stored,
    parameter: str,
    bounds: Bounds,
    *,
    bloch: Bloch = 0.0,
    transverse: Bloch = 0.0,
    stop: Stop | None = None,
    max_points: int = 5000,
    progress: bool = False,
    output: PathLike | None = None,
    overwrite: bool = False,
) -> Branch | OrbitBranch:
    """Follow a wave or a periodic orbit both ways, with its stability and its bifurcations.

    If continuation fails, there is a warning, and the branch so far. After Ctrl-C the
    KeyboardInterrupt carries that as its `branch`.

    Args:
        wave: A wave or an orbit, or its dataset or file.
        parameter: The name of any of the model's numbers or `parameters`; or a wave's "width" or
            "depth".
        bounds: Each way ends where the parameter leaves this pair.
        bloch: For waves, the perturbations that count besides those of the wave's box: a Bloch
            number, in units of k, or "worst" for all of them. 0.5 adds those on two periods.
        transverse: The same, for the wavenumber in y. Two numbers together are those of one
            perturbation, as in `StabilityProblem.solve`.
        stop: Each way also ends at the first point for which `stop(point)` is true.
        max_points: The most points each way.
        progress: Whether to show progress.
        output: A file in which to save the branch as it grows.
        overwrite: Whether to replace an existing `output`.
    """
    how = Tracing(max_points, progress, output, overwrite)
    orbit = orbit_in(wave)
    if orbit is None:
        walker = wave_walkers.from_wave(wave, parameter, bounds, Counted.checked(bloch, transverse))
        return both_ways(walker, Branch, stop, how)
    _require_one_period(bloch, transverse)
    return both_ways(orbit_walkers.from_orbit(orbit, parameter, bounds), OrbitBranch, stop, how)


@overload
def follow_branch(
    wave: Orbit,
    parameter: str,
    bounds: Bounds,
    *,
    direction: int = ...,
    bloch: Bloch = ...,
    transverse: Bloch = ...,
) -> Iterator[OrbitPoint]: ...
@overload
def follow_branch(
    wave: Wave | Stored,
    parameter: str,
    bounds: Bounds,
    *,
    direction: int = ...,
    bloch: Bloch = ...,
    transverse: Bloch = ...,
) -> Iterator[BranchPoint]: ...
def follow_branch(
    wave: Wave | Orbit | Stored,
    parameter: str,
    bounds: Bounds,
    *,
    direction: int = 1,
    bloch: Bloch = 0.0,
    transverse: Bloch = 0.0,
) -> Iterator[BranchPoint] | Iterator[OrbitPoint]:
    """Yield the points of a branch one at a time: `BranchPoint`s or `OrbitPoint`s.

    Args:
        wave: A wave or an orbit, or its dataset or file.
        parameter: The name of any of the model's numbers or `parameters`; or a wave's "width" or
            "depth".
        bounds: The points end where the parameter leaves this pair.
        direction: Whether the parameter at first rises (1) or falls (−1).
        bloch: For waves, the perturbations that count besides those of the wave's box: a Bloch
            number, or "worst" for all of them.
        transverse: The same, for the wavenumber in y.
    """
    if direction not in (1, -1):
        raise InputError(f"direction = {direction!r} is not allowed; give 1 or -1")
    orbit = orbit_in(wave)
    if orbit is None:
        counted = Counted.checked(bloch, transverse)
        return one_way(wave_walkers.from_wave(wave, parameter, bounds, counted, direction))
    _require_one_period(bloch, transverse)
    return one_way(orbit_walkers.from_orbit(orbit, parameter, bounds, direction))


def switch_branch(
    point: Bifurcation | OrbitPoint,
    bounds: Bounds | None = None,
    *,
    bloch: Bloch | None = None,
    transverse: Bloch | None = None,
    stop: Stop | None = None,
    max_points: int = 5000,
    progress: bool = False,
    output: PathLike | None = None,
    overwrite: bool = False,
) -> Branch | OrbitBranch:
    """The other branch through a branch point, or the orbits born at a Hopf point or a doubling.

    At a "bloch" or a "transverse" onset it is the branch of waves in the smallest box that holds
    the neutral mode. At a Hopf point of a uniform state that nothing holds, it is the waves that
    travel.

    Args:
        point: A wave's bifurcation other than a fold, or an orbit's "period-doubling".
        bounds: The parameter's lowest and highest values; by default, as on the point's branch.
        bloch: For waves, the perturbations that count besides those of the wave's box: a Bloch
            number, or "worst" for all of them. By default those of the point's branch; or in a
            larger box, none.
        transverse: The same, for the wavenumber in y.
        stop: Each way also ends at the first point for which `stop(point)` is true.
        max_points: The most points each way.
        progress: Whether to show progress.
        output: A file in which to save the branch as it grows.
        overwrite: Whether to replace an existing `output`.
    """
    how = Tracing(max_points, progress, output, overwrite)
    if isinstance(point, Bifurcation) and point.kind in ("bloch", "transverse"):
        point = unfolded(point)
    match point:
        case Bifurcation(kind="branch"):
            counted = wave_walkers.counted_after(point.setup.counted, bloch, transverse)
            return both_ways(wave_walkers.from_fork(point, bounds, counted), Branch, stop, how)
        case Bifurcation(kind="hopf") if wave_walkers.gives_travelling_waves(point):
            counted = wave_walkers.counted_after(point.setup.counted, bloch, transverse)
            walker = wave_walkers.from_travelling_mode(point, bounds, counted)
            return both_ways(walker, Branch, stop, how)
        case Bifurcation(kind="hopf"):
            _require_one_period(bloch, transverse)
            return both_ways(orbit_walkers.from_hopf(point, bounds), OrbitBranch, stop, how)
        case OrbitPoint(kind="period-doubling"):
            _require_one_period(bloch, transverse)
            return both_ways(orbit_walkers.from_doubling(point, bounds), OrbitBranch, stop, how)
    raise InputError(
        f"{point!r} is not a branch point; give a wave's whose kind is 'branch', 'hopf', 'bloch' "
        "or 'transverse', or an orbit's 'period-doubling'"
    )


def _require_one_period(bloch: Bloch | None, transverse: Bloch | None) -> None:
    for name, value in (("bloch", bloch), ("transverse", transverse)):
        if value:
            remedy = f"at any point, use StabilityProblem(point.orbit).solve({name}=...)"
            raise InputError(
                f"{name} = {value!r} is not allowed: along a branch of orbits, stability is on one "
                "period; " + needing_python(remedy)
            )
