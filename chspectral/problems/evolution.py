"""Time evolution in the moving frame: the paper's TENS."""

from __future__ import annotations

import dataclasses
import functools
import math
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import checks
from ..arrays import Array
from ..equations.compile.compiling import compiled
from ..equations.declare import declaring, statements
from ..equations.equation import Equation
from ..equations.record import record
from ..errors import InputError
from ..model import FORMULAS, Model, checked_model
from ..monitor import Watch
from ..results.profile import Profile
from ..results.run import Run
from ..runner.cost import allowed, check_room
from ..runner.event import Until
from ..runner.initial import State
from ..runner.recording import Recording
from ..runner.run_setup import Domain
from ..runner.schedule import (
    DEFAULT_TOL,
    DOUBLING,
    Schedule,
    Snapshots,
    Stepping,
    choose_stepping,
    snapshot_times,
)
from ..spectral.agreement import as_path, require_one_request, warn_if_overruled
from ..spectral.box import Box
from ..spectral.distribution import checked_mesh
from ..spectral.native import one_thread
from ..spectral.ranks import Ranks, run_once_notice
from ..system import dedalus_lock, load_mpi
from .base import FromModel, Problem, built_in

if TYPE_CHECKING:
    from ..files.hdf5.access import PathLike

DEFAULT_NOISE = 0.1


class EvolutionProblem(Problem):
    """The forced equation in time, in one to three dimensions.

    Args:
        model: The equation and its parameters.
        modes: Those along the whole box in η, or a count for each axis. By default they follow
            the solution.
        periods: The box's length in η, in periods of the forcing.
        width: Its extent in y, for two or three dimensions.
        depth: Its extent in z, for three.
        comm: The MPI communicator whose ranks share a box of two or three dimensions; by default
            the whole job's.
        mesh: In three dimensions, how many ranks lie along η and along y. By default they form
            slabs, (1, ranks), as far as the modes allow, and pencils beyond that.
    """

    equation = FromModel(statements.evolution)

    def __init__(
        self,
        model: Model,
        *,
        modes: int | tuple[int, ...] | None = None,
        periods: int = 1,
        width: float | None = None,
        depth: float | None = None,
        comm: Any = None,
        mesh: tuple[int, ...] | None = None,
    ) -> None:
        self.periods = checks.integer("periods", periods, 1, checks.MAX_MODES // 8)
        self.width = None if width is None else checks.within("width", width, 1e-15, 1e15)
        self.depth = None if depth is None else checks.within("depth", depth, 1e-15, 1e15)
        if width is None and depth is not None:
            raise InputError(f"depth = {depth} needs a width; give both, for three dimensions")
        dimensions, across = 3 - [width, depth].count(None), []
        if isinstance(modes, tuple | list):
            if len(modes) != dimensions:
                raise InputError(
                    f"modes = {modes} has {len(modes)} counts, for a box of {dimensions} "
                    "dimension(s); give one for each axis, or one for all"
                )
            modes, *across = modes
        self._across = tuple(map(checks.mode_count, across))
        super().__init__(checked_model(model, full=True), modes)
        self._comm = comm
        ranks = Ranks.of(comm)  # under a launcher, an exception on one rank now ends the job
        self._mesh = None if mesh is None else checked_mesh(mesh, dimensions, ranks.size)

    @built_in
    def declare(self) -> Any:
        """A new Dedalus IVP, whose one variable is C."""
        shape = self._fixed_shape or self._domain().modes_for(DEFAULT_TOL[len(self._sides)])
        with dedalus_lock:
            declaration, comm = self._declaration(self._sides, self.equation), self._ranks.comm
            return declaring.initial_value_problem(declaration, shape, False, comm, self._mesh)

    def _compiled_at(self, model: Model, sides: tuple[float, ...]) -> Equation:
        width, depth = (*sides[1:], None, None)[:2]
        periods = round(sides[0] / model.L)
        twin: EvolutionProblem = self._with(model=model, periods=periods, width=width, depth=depth)
        declaration, own = twin._declaration(sides, twin.equation), None
        if self._overrides("declare"):
            alone: EvolutionProblem = twin._with(_comm=load_mpi().COMM_SELF)
            own = alone._declared_on
        return compiled(
            declaration, twin._origin(declaration), declaring.initial_value_problem, own
        )

    def _declared_on(self, shape: tuple[int, ...], mesh: tuple[int, ...] | None = None) -> Any:
        return self._with(modes=shape[0], _across=shape[1:], _mesh=mesh).declare()

    def _domain(self) -> Domain:
        frozen: EvolutionProblem = self._with()
        return Domain(
            self.compiled(), self._ranks, self._fixed_shape, frozen._declared_on, self._mesh
        )

    def solve(
        self,
        t_end: float,
        *,
        seed: int | None = None,
        initial: State | None = None,
        noise: float | None = None,
        snapshots: Snapshots | None = None,
        diagnostics: Snapshots | None = None,
        tol: float | None = None,
        scheme: str | None = None,
        dt: float | None = None,
        max_step: float | None = None,
        stops: Sequence[float] | Array | None = None,
        method: str = "tuned",
        until: Until | None = None,
        output: PathLike | None = None,
        resume: bool = False,
        overwrite: bool = False,
        wall_time: float | None = None,
        progress: bool = False,
    ) -> Run:
        """Evolve from t = 0 to `t_end`.

        Args:
            t_end: The time to run to. It is always the last snapshot's.
            seed: That of the noise; by default 0.
            initial: A function of η (and y, and z), an array, a profile, a run, a dataset or a
                file, at any resolution. A profile is repeated over `periods`, and across y and z.
            noise: The peak of the noise in the start: by default 0.1, or none with `initial`.
            snapshots: A count (by default 201; 11 in two dimensions; 6 in three) or a list of
                times, which are hit exactly.
            diagnostics: The same, for times at which to keep only the mass, the energy and the
                domain size.
            tol: The rms error allowed in a step, which also sets the resolution: by default 1e-8;
                1e-6 in two dimensions; 1e-4 in three.
            scheme: "Rodas5P" (one dimension), "BDF+ETDRK4", "BDF" or "ETDRK4"; or, with `dt`,
                Dedalus's SBDF1 to SBDF4, CNAB1, CNAB2, MCNAB2, CNLF2, RK111, RK222, RK443 or RKSMR.
            dt: A fixed step, in place of `tol`.
            max_step: The longest step allowed. Switches and pulses at set times need none.
            stops: Times on which a step must end. No snapshot is kept there.
            method: "tuned", or "dedalus" for stock Dedalus.
            until: A function of t and the profile. The run ends where it changes sign.
            output: A file to write as the run goes. A signal then stops it cleanly.
            resume: Whether to carry on with the run in `output`, if there is one. A finished run
                goes on to a later `t_end`.
            overwrite: Whether to replace an existing `output`.
            wall_time: The seconds after which to save, and raise WallTimeError.
            progress: Whether to show a bar on standard error.
        """
        dimensions = len(self._sides)
        job = self._ranks if dimensions > 1 else self._sharing(output)
        with job.sharing_errors():
            domain = self._domain()
            stock = self._uses_dedalus(method, domain.equation)
            stepping = choose_stepping(scheme, tol, dt, dimensions, stock).limited(max_step, stops)
            times = snapshot_times(t_end, snapshots, stepping.dt, dimensions)
            stepping.require_within_reach(times[-1])
            schedule = Schedule.of(times, snapshots, diagnostics)
            watch = Watch(output, resume, wall_time, job)
            seed = checks.integer("seed", 0 if seed is None else seed, 0, 2**63 - 1)
            if noise is None:
                noise = DEFAULT_NOISE if initial is None else 0.0
            noise = checks.within("noise", noise, 0, 10)
            if not (until is None or callable(until)):
                raise InputError(
                    f"until = {until!r} is not a function; give one such as lambda t, C: C(0)"
                )
        request = self._request(domain.equation, stepping, schedule, until)
        if job.size > 1:
            saving = {"output": as_path(output), "resume": bool(resume)}
            self._require_agreement(job, {**request, **schedule.by_name, **saving})
        seed, noise, is_given = _start_of_rank_0(job, seed, noise, initial)
        if resume and scheme is None:
            stepping = _as_begun(stepping, job.on_root(lambda: _scheme_in(output)))
        shape = domain.modes or domain.modes_for(stepping.tol)
        check_room(shape, stepping.scheme, len(times), output, domain.ranks)
        first = [domain.start(initial, seed, noise, stepping)]
        request |= {
            "seed": seed if noise else None,
            "noise": noise,
            "scheme": stepping.scheme,
            "initial": _fingerprint(first[0].box, first[0].state) if is_given else None,
        }
        with one_thread(), watch:
            if output is None:
                recording = Recording(domain, stepping, schedule, request, until)
                return recording.run(first.pop, watch, progress)
            from ..files.hdf5.opening import open_result
            from ..runner.file_recording import FileRecording

            writing = FileRecording(domain, stepping, schedule, request, until)
            write = functools.partial(
                writing.write, first.pop, watch, progress, output, resume, overwrite
            )
            path = write() if dimensions > 1 else _once(job, write)
            return Run.from_dataset(open_result(path), domain.equation.model)

    def _request(
        self, equation: Equation, stepping: Stepping, schedule: Schedule, until: Until | None
    ) -> dict[str, Any]:
        """What a file records of how its run was asked for, but for the model and the start."""
        return {
            "t_end": schedule.t_end,
            "scheme": stepping.scheme,
            "tol": stepping.tol if stepping.dt is None else None,
            "dt": stepping.dt,
            "max_step": stepping.max_step if math.isfinite(stepping.max_step) else None,
            "stops": np.array(stepping.stops) if stepping.stops else None,
            "modes": self.modes,
            **dict(zip(("y_modes", "z_modes"), (*self._across, None, None), strict=False)),
            "periods": self.periods,
            "width": self.width,
            "depth": self.depth,
            "frame": "moving",
            "until": None if until is None else 1,
            **record(equation),
        }

    def _require_agreement(self, job: Ranks, request: dict[str, Any]) -> None:
        """The model is compared first, since much of the rest follows from it."""
        formulas = {name: str(self.model.formula(name)) for name in FORMULAS}
        require_one_request(job, "run", {**self.model.numbers, **formulas})
        require_one_request(job, "run", {**request, "mesh": self._mesh})

    def _sharing(self, output: PathLike | None) -> Ranks:
        """The ranks that name this file for a one-dimensional run, which only one should make."""
        if output is None or (job := Ranks.of(self._comm)).size == 1:
            return Ranks()
        if not job.all_arrive(30):
            raise InputError(
                "a run with output= waits for all the ranks of the job, and some did not come; "
                "for a run that belongs to one rank, give EvolutionProblem comm=MPI.COMM_SELF"
            )
        is_one_file = len(set(job.allgather(os.path.abspath(output)))) == 1
        return job if is_one_file else Ranks()

    @property
    def _sides(self) -> tuple[float, ...]:
        length = self.periods * self.model.L
        return tuple(side for side in (length, self.width, self.depth) if side is not None)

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
        return allowed([self.modes, *(self._across or alike)], self._ranks.size)


def _once(job: Ranks, write: Callable[[], Path]) -> Path:
    if job.size > 1 and job.is_root:
        print(run_once_notice(job.size), file=sys.stderr)
    return job.on_root(write)


def _start_of_rank_0(
    job: Ranks, seed: int, noise: float, initial: State | None
) -> tuple[int, float, bool]:
    """The seed, the noise, and whether there is an initial state, which others need not give."""
    is_given = initial is not None
    if job.size > 1:
        mine = {"seed": seed, "noise": noise, "initial": _summary(initial)}
        first = job.on_root(lambda: mine)
        leaves_it_to_rank_0 = first["initial"] is not None and not is_given
        warn_if_overruled(job, first if leaves_it_to_rank_0 else mine)
    return job.on_root(lambda: (seed, noise, is_given))


def _summary(initial: State | None) -> str | None:
    """Enough to tell most initial states apart, without reading a file or calling a function."""
    values = initial.coefficients if isinstance(initial, Profile) else initial
    if isinstance(values, np.ndarray):
        return f"an array of norm {np.linalg.norm(values):.9g}"
    if isinstance(initial, str | os.PathLike):
        return as_path(initial)
    return None if initial is None else f"a {type(initial).__name__}"


def _scheme_in(path: PathLike | None) -> str | None:
    from ..files.hdf5.format import read_header

    return read_header(path).get("scheme") if path and os.path.isfile(path) else None


def _as_begun(stepping: Stepping, scheme: str | None) -> Stepping:
    """A run goes on with the scheme that was the default when it began."""
    was_default = scheme in (("RK443", "ETDRK4") if stepping.dt else (DOUBLING, "ETDRK4"))
    return dataclasses.replace(stepping, scheme=scheme) if scheme and was_default else stepping


def _fingerprint(box: Box, state: Array) -> Array:
    """Numbers by which to know an initial state again, despite rounding, on any ranks."""
    whole = (box.shape[0] // 2, *box.shape[1:])
    index = np.ravel_multi_index(np.ix_(*box.numbers), whole, "wrap")
    sums = [np.vdot(state, state).real, np.vdot(np.sin(index), state.real)]
    squares, *others = box.ranks.sum([*sums, np.vdot(np.cos(index), state.imag)])
    return np.array([math.sqrt(squares), *others])
