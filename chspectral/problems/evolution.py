"""Time evolution in the moving frame: the paper's TENS."""

from __future__ import annotations

import math
import os
import sys
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import checks
from ..arrays import Array
from ..equations import declaring, statements
from ..equations.compiling import compiled
from ..equations.equation import Equation
from ..equations.record import record
from ..errors import InputError
from ..model import Model, checked_model
from ..monitor import Watch
from ..results.run import Run
from ..runner.domain import Domain, allowed
from ..runner.event import Until
from ..runner.initial import State
from ..runner.recording import Recording
from ..runner.schedule import (
    DEFAULT_TOL,
    DOUBLING,
    Snapshots,
    Stepping,
    choose_stepping,
    snapshot_times,
)
from ..spectral.native import one_thread
from ..spectral.ranks import Ranks, run_once_notice
from ..system import dedalus_lock, load_mpi
from .base import FromModel, Problem, built_in

if TYPE_CHECKING:
    from ..files.format import PathLike

DEFAULT_NOISE = 0.1


class EvolutionProblem(Problem):
    """The forced equation on `periods` periods and, given a `width`, in two dimensions.

    `modes` counts modes along the whole box in η; in two dimensions it may be a pair (η, y).
    A two-dimensional run is shared among the ranks of `comm`, by default the whole job.
    """

    equation = FromModel(statements.evolution)

    def __init__(
        self,
        model: Model,
        *,
        modes: int | tuple[int, int] | None = None,
        periods: int = 1,
        width: float | None = None,
        comm: Any = None,
    ) -> None:
        self.periods = checks.integer("periods", periods, 1, checks.MAX_MODES // 8)
        self.width = None if width is None else checks.within("width", width, 1e-15, 1e15)
        self._y_modes: int | None = None
        if isinstance(modes, tuple | list) and len(modes) == 2 and width is not None:
            modes, y_modes = modes
            self._y_modes = checks.mode_count(y_modes)
        super().__init__(checked_model(model, full=True), modes)  # type: ignore[arg-type]
        self._comm = comm
        Ranks.of(comm)  # under a launcher, from here on an exception on one rank ends the job

    @built_in
    def declare(self) -> Any:
        """A new Dedalus IVP, whose one variable is C."""
        shape = self._fixed_shape or self._domain().modes_for(DEFAULT_TOL[len(self._sides)])
        with dedalus_lock:
            declaration = self._declaration(self._sides, self.equation)
            return declaring.initial_value_problem(declaration, shape, comm=self._ranks.comm)

    def _compiled_at(self, model: Model, sides: tuple[float, ...]) -> Equation:
        width = sides[1] if len(sides) > 1 else None
        twin = self._with(model=model, periods=round(sides[0] / model.L), width=width)
        declaration, own = twin._declaration(sides, twin.equation), None
        if self._overrides("declare"):
            own = twin._with(_comm=load_mpi().COMM_SELF)._declared_on
        return compiled(
            declaration, twin._origin(declaration), declaring.initial_value_problem, own
        )

    def _declared_on(self, shape: tuple[int, ...]) -> Any:
        return self._with(modes=shape[0], _y_modes=shape[1] if len(shape) > 1 else None).declare()

    def _domain(self) -> Domain:
        return Domain(self.compiled(), self._ranks, self._fixed_shape, self._with()._declared_on)

    def solve(
        self,
        t_end: float,
        *,
        seed: int | None = None,
        initial: State | None = None,
        noise: float | None = None,
        snapshots: Snapshots | None = None,
        tol: float | None = None,
        scheme: str | None = None,
        dt: float | None = None,
        method: str = "tuned",
        until: Until | None = None,
        output: PathLike | None = None,
        resume: bool = False,
        overwrite: bool = False,
        wall_time: float | None = None,
        progress: bool = False,
    ) -> Run:
        """Evolve from t = 0 to `t_end`.

        The start is seeded noise of peak `noise` about the mean, or else `initial`: a callable,
        an array, a profile, an earlier run or a file, plus noise only if `noise` is given.
        `snapshots` is a count or a list of times. Steps are adaptive to `tol` unless `dt` is
        given. With `output`, the run is written as it goes, stops cleanly on a signal or after
        `wall_time` seconds, and can `resume`.
        """
        dimensions, domain = len(self._sides), self._domain()
        stock = self._uses_dedalus(method, domain.equation)
        stepping = choose_stepping(scheme, tol, dt, dimensions, stock)
        if resume and scheme is None and output is not None and os.path.isfile(output):
            stepping = _as_begun(stepping, domain.ranks.on_root(lambda: _scheme_in(output)))
        if not (until is None or callable(until)):
            raise InputError(
                f"until = {until!r} is not a function; give one such as lambda t, C: C(0)"
            )
        times = snapshot_times(t_end, snapshots, stepping.dt, dimensions)
        watch = Watch(output, resume, wall_time)
        seed = checks.integer("seed", 0 if seed is None else seed, 0, 2**63 - 1)
        if noise is None:
            noise = DEFAULT_NOISE if initial is None else 0.0
        noise = checks.within("noise", noise, 0, 10)
        _check_size(len(times), domain.modes or domain.modes_for(stepping.tol), output is not None)
        start = self._ranks.on_root(lambda: domain.start(initial, seed, noise, stepping))
        request = {
            "t_end": float(times[-1]),
            "seed": seed if noise else None,
            "noise": noise,
            "scheme": stepping.scheme,
            "tol": stepping.tol if stepping.dt is None else None,
            "dt": stepping.dt,
            "modes": self.modes,
            "y_modes": self._y_modes,
            "periods": self.periods,
            "width": self.width,
            "frame": "moving",
            "until": None if until is None else 1,
            **record(domain.equation),
            "initial": None if initial is None else _fingerprint(start),
        }
        with one_thread():
            if output is None:
                return Recording(domain, stepping, times, request, until).run(
                    start, watch, progress
                )
            from ..runner.file_recording import FileRecording, reopened

            recording = FileRecording(domain, stepping, times, request, until)
            writers = self._sharing(output)
            return reopened(
                domain,
                writers.on_root(
                    lambda: recording.write(start, watch, progress, output, resume, overwrite)
                ),
            )

    def _sharing(self, output: PathLike) -> Ranks:
        """The ranks that ask for this same one-dimensional run, which only one should make."""
        job = Ranks.of(self._comm)
        if self.width is not None or job.size == 1:
            return Ranks()
        if not job.all_arrive(30):
            raise InputError(
                "a run with output= waits for all the ranks of the job, and some did not come; "
                "for a run that belongs to one rank, give EvolutionProblem comm=MPI.COMM_SELF"
            )
        if len(set(job.allgather((os.path.abspath(output), self.model)))) > 1:
            return Ranks()
        if job.is_root:
            print(run_once_notice(job.size), file=sys.stderr)
        return job

    @property
    def _sides(self) -> tuple[float, ...]:
        length = self.periods * self.model.L
        return (length,) if self.width is None else (length, self.width)

    @property
    def _ranks(self) -> Ranks:
        return Ranks() if self.width is None else Ranks.to_share(self._comm)

    @property
    def _fixed_shape(self) -> tuple[int, ...] | None:
        """The modes along each side, if they were asked for."""
        if self.modes is None:
            return None
        sides = self._sides
        alike = [max(8, 2 * math.ceil(self.modes * side / sides[0] / 2)) for side in sides[1:]]
        return allowed([self.modes, *([self._y_modes] if self._y_modes else alike)])


def _scheme_in(path: PathLike) -> str | None:
    from ..files.format import read_header

    return read_header(path).get("scheme")


def _as_begun(stepping: Stepping, scheme: str | None) -> Stepping:
    """A run goes on with the scheme that was the default when it began."""
    was_default = scheme in (("RK443", "ETDRK4") if stepping.dt else (DOUBLING, "ETDRK4"))
    return Stepping(scheme, stepping.tol, stepping.dt) if scheme and was_default else stepping


def _fingerprint(field: Array) -> Array:
    """Numbers by which to know an initial state again, despite rounding."""
    return np.array([np.linalg.norm(field), np.sin(np.arange(field.size)) @ field.real.ravel(),
                     np.cos(np.arange(field.size)) @ field.imag.ravel()])  # fmt: skip


def _check_size(snapshots: int, shape: tuple[int, ...], to_file: bool) -> None:
    size = 8 * snapshots * math.prod(shape)
    limit = checks.MAX_OUTPUT_BYTES if to_file else checks.MAX_MEMORY_BYTES
    if size > limit:
        raise InputError(
            f"{snapshots} snapshots of {' × '.join(map(str, shape))} points need about "
            f"{size / 1e9:.3g} GB, past the limit of {limit / 1e9:g} GB "
            + ("for a file; ask for fewer" if to_file else "in memory; give output=, or fewer")
        )
