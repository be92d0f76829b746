"""Time evolution in the moving frame: the paper's TENS."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import checks
from ..arrays import Array
from ..equations.fields import Box, shares
from ..equations.line import Line
from ..equations.plane import Plane
from ..equations.space import Space
from ..errors import InputError
from ..model import Model, checked_model
from ..monitor import Watch
from ..results.run import Run
from ..runner import initial as starts
from ..runner.recording import Recording
from ..runner.schedule import DEFAULT_TOL, Stepping, choose_stepping, snapshot_times
from ..spectral import fourier
from ..spectral.native import one_thread
from ..spectral.ranks import Ranks, run_once_notice
from .base import Problem

if TYPE_CHECKING:
    from ..files.format import PathLike

DEFAULT_NOISE = 0.1


class EvolutionProblem(Problem):
    """The forced equation on `periods` periods and, given a `width`, in two dimensions.

    `modes` counts modes along the whole box in η; in two dimensions it may be a pair (η, y).
    A two-dimensional run is shared among the ranks of `comm`, by default the whole job.
    """

    equation = "dt(C) - v*dx(C) + D*eps*lap(lap(C)) = D*lap(C**3 - C) + dx(f)"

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

    def declare(self) -> Any:
        """A new Dedalus IVP, whose one variable is C."""
        box = Box(self._shape(), self._sides, self._ranks.comm)
        f = box.field("f", fourier.tile(self._equation().forcing, self.periods))
        names = {**self.symbols(), **box.operators(), "C": box.field("C"), "f": f}
        names["t"] = box.constant("t")
        problem = box.d3.IVP([names["C"]], time=names["t"], namespace=names)
        problem.add_equation(self.equation)
        return problem

    def solve(
        self,
        t_end: float,
        *,
        seed: int | None = None,
        initial: Any = None,
        noise: float | None = None,
        snapshots: int | Sequence[float] | Array | None = None,
        tol: float | None = None,
        scheme: str | None = None,
        dt: float | None = None,
        method: str = "tuned",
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
        dimensions = len(self._sides)
        stepping = choose_stepping(scheme, tol, dt, dimensions, self._uses_dedalus(method))
        times = snapshot_times(t_end, snapshots, stepping.dt, dimensions)
        watch = Watch(output, resume, wall_time)
        seed = checks.integer("seed", 0 if seed is None else seed, 0, 2**63 - 1)
        if noise is None:
            noise = DEFAULT_NOISE if initial is None else 0.0
        noise = checks.within("noise", noise, 0, 10)
        _check_size(len(times), self._shape(stepping.tol), output is not None)
        start = self._ranks.on_root(lambda: self._start(initial, seed, noise, stepping))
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
            "equation": self._variant,
            "forcing": self._equation().forcing.view(float) if self._is_reforced else None,
            "initial": None if initial is None else _fingerprint(start),
        }
        with one_thread():
            if output is None:
                return Recording(self, stepping, times, request).run(start, watch, progress)
            from ..runner.file_recording import FileRecording, reopened

            recording = FileRecording(self, stepping, times, request)
            writers = self._sharing(output)
            return reopened(
                self,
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

    def _start(self, initial: Any, seed: int, noise: float, stepping: Stepping) -> Array:
        # A fixed step cannot add modes on the way, so it starts with a margin.
        limit = stepping.tol if stepping.dt is None else stepping.tol / 10
        shape = self._shape(limit)
        if initial is None:
            field = np.zeros((1, 2)[: len(shape)], complex)
            field.flat[0] = self.model.mean
        else:
            field = starts.as_series(initial, self.model.mean, self._sides, shape, limit)
            field = starts.with_model_mean(field, self.model)
            held = [
                fourier.significant(fourier.envelope(field, a), limit) for a in range(len(shape))
            ]
            if self.modes is None:
                shape = self._allowed(list(map(max, shape, map(fourier.modes_holding, held))))
        field = fourier.resample(field, shape)
        if noise:
            field += fourier.resample(starts.noise(self._sides, self.model.eps, seed, noise), shape)
        return field

    @property
    def _sides(self) -> tuple[float, ...]:
        length = self.periods * self.model.L
        return (length,) if self.width is None else (length, self.width)

    @property
    def _ranks(self) -> Ranks:
        return Ranks() if self.width is None else Ranks.to_share(self._comm)

    def _shape(self, limit: float | None = None) -> tuple[int, ...]:
        """The modes along each side: those asked for, or enough for a tail below `limit`."""
        sides = self._sides
        if self.modes is None:
            limit = limit or DEFAULT_TOL[len(sides)]
            shape = [fourier.modes_for_interfaces(self.model.eps, side, limit) for side in sides]
            harmonics = self.periods * (len(self._equation().forcing) + 2)
            return self._allowed([max(shape[0], fourier.modes_holding(harmonics)), *shape[1:]])
        alike = [max(8, 2 * math.ceil(self.modes * side / sides[0] / 2)) for side in sides[1:]]
        return self._allowed([self.modes, *([self._y_modes] if self._y_modes else alike)])

    @staticmethod
    def _allowed(shape: list[int]) -> tuple[int, ...]:
        if math.prod(shape) > checks.MAX_GRID_POINTS:
            raise InputError(
                f"{' × '.join(map(str, shape))} modes would need about "
                f"{math.prod(shape) * 400 / 1e9:.0f} GB, and are past the limit of "
                f"{checks.MAX_GRID_POINTS} in all; use a larger eps or a smaller box"
            )
        return tuple(shape)

    def _at(self, shape: tuple[int, ...]) -> EvolutionProblem:
        return self._with(modes=shape[0], _y_modes=shape[1] if len(shape) > 1 else None)

    def _space(self) -> Space:
        shape, ranks = self._shape(), self._ranks
        if self.width is None:
            return Line(self._equation(), shape[0], self.periods)
        return Plane(self._equation(), shape, self.periods, self.width, ranks, shares(shape, ranks))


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
