"""Time evolution in the moving frame: the paper's TENS."""

from __future__ import annotations

import dataclasses
import functools
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from .. import checks
from ..arrays import Array
from ..equations.compile.compiling import compiled
from ..equations.declare import declaring, statements
from ..equations.equation import Equation
from ..errors import InputError
from ..model import FORMULAS, Model, checked_model
from ..monitor import say
from ..results.run import Run
from ..runner.cost import allowed, check_room
from ..runner.event import Until, require_function
from ..runner.initial import State
from ..runner.recording import GiveStart, Recording
from ..runner.request import Noise, Request, fingerprint, start_of_rank_0
from ..runner.run_setup import RunSetup
from ..runner.schedule import (
    DEFAULT_TOL,
    Schedule,
    StepSettings,
    Times,
    choose_schedule,
    choose_stepping,
)
from ..runner.steppers import quickest_default
from ..runner.thermal import (
    checked_temperature,
    cut_off,
    cut_off_notice,
    fields_held,
    thermal_stepping,
    warn_of_replay,
)
from ..solvers.thermal.sources import Thermal
from ..spectral.agreement import as_path, require_one_request
from ..spectral.distribution import checked_mesh
from ..spectral.native import one_thread
from ..spectral.ranks import Ranks, run_once_notice
from ..system import dedalus_lock, load_mpi
from ..watch import Watch
from .base import Problem, built_in, from_model
from .box_request import checked_box, sides_of, split_modes, whole_shape

if TYPE_CHECKING:
    from dedalus.core.problems import InitialValueProblem
    from mpi4py import MPI

    from ..files.hdf5.access import PathLike

DEFAULT_NOISE = 0.1
"""The peak of the noise from which a run starts, if it is given no initial state."""
SECONDS_TO_ARRIVE = 30
"""A rank waits this long for the others, before it concludes that they are not in this run."""


class EvolutionProblem(Problem):
    """The forced equation in time, in one to three dimensions.

    Args:
        model: The equation and its parameters.
        modes: The number of Fourier modes along the whole box in η, or a count for each axis. By
            default they follow the solution.
        periods: The box's length in η, in periods of the forcing.
        width: The box's extent in y, for two or three dimensions.
        depth: The box's extent in z, for three dimensions.
        comm: The MPI communicator whose ranks share a box of two or three dimensions; by default
            the whole job's.
        mesh: In three dimensions, how many ranks lie along η and along y. By default they form
            slabs, (1, ranks), as far as the modes allow, and pencils beyond that.

    Example:
        problem = ch.EvolutionProblem(ch.Model(mean=0.5, f0=1.5))
        print(problem.solve(t_end=2).final.rms)  # 0.8226
    """

    equation = from_model(statements.evolution)

    def __init__(
        self,
        model: Model,
        *,
        modes: int | tuple[int, ...] | None = None,
        periods: int = 1,
        width: float | None = None,
        depth: float | None = None,
        comm: MPI.Comm | None = None,
        mesh: tuple[int, ...] | None = None,
    ) -> None:
        self.periods, self.width, self.depth = checked_box(periods, width, depth)
        dimensions = len(sides_of(1.0, width, depth))
        modes, self._across = split_modes(modes, dimensions)
        super().__init__(checked_model(model, full=True), modes)
        self._comm = comm
        ranks = Ranks.of(comm)  # under a launcher, an exception on one rank now ends the job
        self._mesh = None if mesh is None else checked_mesh(mesh, dimensions, ranks.size)

    @built_in
    def declare(self) -> InitialValueProblem:
        """A new Dedalus IVP, whose one variable is C."""
        shape = self._fixed_shape or self._setup().modes_for(DEFAULT_TOL[len(self._sides)])
        with dedalus_lock:
            declaration = self._declaration(self._sides, self.equation)
            comm = self._ranks.comm
            return declaring.initial_value_problem(declaration, shape, False, comm, self._mesh)

    def _compiled_at(self, model: Model, sides: tuple[float, ...]) -> Equation:
        """This problem's equation, for another model and box."""
        width, depth = (*sides[1:], None, None)[:2]
        periods = round(sides[0] / model.L)
        twin: EvolutionProblem = self._with(model=model, periods=periods, width=width, depth=depth)
        declaration = twin._declaration(sides, twin.equation)
        own_declare = None
        if self._overrides("declare"):  # each rank compiles it alone
            alone: EvolutionProblem = twin._with(_comm=load_mpi().COMM_SELF)
            own_declare = alone._declared_on
        origin = twin._origin(declaration)
        return compiled(declaration, origin, declaring.initial_value_problem, own_declare)

    def _declared_on(
        self, shape: tuple[int, ...], mesh: tuple[int, ...] | None = None
    ) -> InitialValueProblem:
        return self._with(modes=shape[0], _across=shape[1:], _mesh=mesh).declare()

    def _setup(self) -> RunSetup:
        frozen: EvolutionProblem = self._with()  # later changes to the problem must not reach a run
        return RunSetup(
            self.compiled(), self._ranks, self._fixed_shape, frozen._declared_on, self._mesh
        )

    def solve(
        self,
        t_end: float,
        *,
        seed: int | None = None,
        initial: State | None = None,
        noise: float | None = None,
        snapshots: Times | None = None,
        diagnostics: Times | None = None,
        tol: float | None = None,
        scheme: str | None = None,
        dt: float | None = None,
        temperature: float | None = None,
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
            seed: The seed of the noise in the start, and of any thermal noise; by default 0.
            initial: A function of η (and y, and z), an array, a profile, a run, a dataset or a
                file, at any resolution. A profile is repeated over `periods`, and across y and z.
            noise: The peak of the noise in the start: by default 0.1, or none with `initial`.
            snapshots: A count (by default 201; 11 in two dimensions; 6 in three) or a list of
                times, which are hit exactly.
            diagnostics: A count or a list of times, at which to keep only the mass, the energy and
                the domain size.
            tol: The rms error allowed in a step, which also sets the resolution: by default 1e-8;
                1e-6 in two dimensions; 1e-4 in three.
            scheme: "Rodas5P" (one dimension), "BDF+ETDRK4", "BDF" or "ETDRK4"; or, with `dt`,
                Dedalus's SBDF1 to SBDF4, CNAB1, CNAB2, MCNAB2, CNLF2, RK111, RK222, RK443 or RKSMR.
                By default it is the one that should be quickest.
            dt: A fixed step, in place of `tol`.
            temperature: T, in the units of the free energy, for thermal noise: it adds
                ∇·(√(2 T D mobility) ξ) to the rate. It needs `dt`, and the modes are its cut-off.
            max_step: The longest step allowed. Switches and pulses at set times need none.
            stops: Times on which a step must end. No snapshot is kept there, and any past `t_end`
                are ignored.
            method: "tuned", or "dedalus" for stock Dedalus.
            until: A function of t and the profile. The run ends where it changes sign.
            output: A file to write as the run goes. A signal then stops it cleanly.
            resume: Whether to carry on with the run in `output`, if there is one. A finished run
                goes on to a later `t_end`.
            overwrite: Whether to replace an existing `output`.
            wall_time: The seconds after which to save, and raise WallTimeError.
            progress: Whether to show a bar on standard error.
        """
        output = checks.at_home(output)
        initial = checks.at_home(initial)
        dimensions = len(self._sides)
        job = self._ranks if dimensions > 1 else self._ranks_naming(output)

        # Each rank checks its own arguments.
        with job.sharing_errors():
            setup = self._setup()
            stock = self._uses_dedalus(method, setup.equation)
            added_noise = _checked_noise(seed, noise, initial)
            thermal = Thermal(checked_temperature(temperature), added_noise.seed)
            if thermal.temperature:
                stepping = thermal_stepping(setup.equation, thermal, scheme, tol, dt, stock)
            else:
                stepping = choose_stepping(scheme, tol, dt, dimensions, stock)
            stepping = stepping.limited(max_step, stops)
            if scheme is None:
                stepping = quickest_default(stepping, setup)
            schedule = choose_schedule(t_end, snapshots, diagnostics, stepping, dimensions)
            watch = Watch(output, resume, wall_time, job)
            require_function(until)

        # They settle on one run.
        request = self._request(setup.equation, stepping, schedule, until)
        if job.size > 1:
            self._require_agreement(job, request, schedule, output, resume)
        added_noise, has_initial = start_of_rank_0(job, added_noise, initial)
        if stepping.thermal is not None:
            stepping = dataclasses.replace(
                stepping, thermal=thermal._replace(seed=added_noise.seed)
            )
            setup, request = _with_cut_off(setup, request, job)
            job.on_root(lambda: warn_of_replay(initial, added_noise.seed))
        elif resume and scheme is None:
            from ..runner.resuming import stepping_as_begun

            stepping = stepping_as_begun(stepping, output, job)
            request = request._replace(stepping=stepping)

        # If it fits, they start it.
        shape = setup.modes or setup.modes_for(stepping.tol)
        for_noise = fields_held(setup.equation, stepping)
        check_room(shape, stepping.scheme, len(schedule.snapshots), output, setup.ranks, for_noise)
        start, mark = _start(setup, stepping, initial, added_noise, has_initial)
        asked = request.with_start(added_noise, mark)
        with one_thread(), watch:
            if output is None:
                return Recording(setup, stepping, schedule, asked, until).run(
                    start, watch, progress
                )
            from ..runner.file_recording import FileRecording

            recording = FileRecording(setup, stepping, schedule, asked, until)
            write = functools.partial(
                recording.write, start, watch, progress, output, resume, overwrite
            )
            path = write() if dimensions > 1 else _on_rank_0_alone(job, write)
            return _opened(path, setup.equation.model)

    def _request(
        self, equation: Equation, stepping: StepSettings, schedule: Schedule, until: Until | None
    ) -> Request:
        return Request(
            equation=equation,
            stepping=stepping,
            t_end=schedule.t_end,
            modes=self.modes,
            modes_across=self._across,
            periods=self.periods,
            width=self.width,
            depth=self.depth,
            has_event=until is not None,
        )

    def _require_agreement(
        self,
        job: Ranks,
        request: Request,
        schedule: Schedule,
        output: PathLike | None,
        resume: bool,
    ) -> None:
        """All must ask for one run. The model is compared first, since much follows from it."""
        saving = {"output": as_path(output), "resume": bool(resume)}
        settings = {**request.settings(), **schedule.by_name, **saving, "mesh": self._mesh}
        formulas = {name: str(self.model.formula(name)) for name in FORMULAS}
        require_one_request(job, "run", {**self.model.numbers, **formulas})
        require_one_request(job, "run", settings)

    def _ranks_naming(self, output: PathLike | None) -> Ranks:
        """The ranks that name this file for a one-dimensional run, which only one should make."""
        if output is None:
            return Ranks()
        job = Ranks.of(self._comm)
        if job.size == 1:
            return Ranks()
        if not job.all_arrive(SECONDS_TO_ARRIVE):
            raise InputError(
                "a run with output= waits for all the ranks of the job, and some did not come; "
                "for a run that belongs to one rank, give EvolutionProblem comm=MPI.COMM_SELF"
            )
        is_one_file = len(set(job.allgather(os.path.abspath(output)))) == 1
        return job if is_one_file else Ranks()

    @property
    def _sides(self) -> tuple[float, ...]:
        return sides_of(self.periods * self.model.L, self.width, self.depth)

    @property
    def _ranks(self) -> Ranks:
        return Ranks() if self.width is None else Ranks.to_share(self._comm)

    @property
    def _fixed_shape(self) -> tuple[int, ...] | None:
        """The modes along each side, if they were asked for."""
        if self.modes is None:
            return None
        return allowed(whole_shape(self.modes, self._across, self._sides), self._ranks.size)


def _with_cut_off(setup: RunSetup, request: Request, job: Ranks) -> tuple[RunSetup, Request]:
    """For thermal noise. Modes that were left out are chosen, and then count as given."""
    if setup.modes is not None:
        return setup, request
    shape = cut_off(setup)
    if job.is_root:
        say(cut_off_notice(shape))
    chosen = request._replace(modes=shape[0], modes_across=shape[1:])
    return dataclasses.replace(setup, modes=shape), chosen


def _checked_noise(seed: int | None, amplitude: float | None, initial: State | None) -> Noise:
    seed = checks.integer("seed", 0 if seed is None else seed, 0, 2**63 - 1)
    if amplitude is None:
        amplitude = DEFAULT_NOISE if initial is None else 0.0
    return Noise(seed, checks.within("noise", amplitude, 0, 10))


def _start(
    setup: RunSetup, stepping: StepSettings, initial: State | None, noise: Noise, has_initial: bool
) -> tuple[GiveStart, Array | None]:
    """What gives the fields at t = 0; and their fingerprint, if they come from the user."""
    start = setup.start(initial, noise.seed, noise.amplitude, stepping)
    mark = fingerprint(start.box, start.state) if has_initial else None
    return [start].pop, mark  # once it is popped, only the run holds it


def _on_rank_0_alone(job: Ranks, write: Callable[[], Path]) -> Path:
    if job.size > 1 and job.is_root:
        print(run_once_notice(job.size), file=sys.stderr)
    return job.on_root(write)


def _opened(path: Path, model: Model) -> Run:
    from ..files.hdf5 import opening

    return Run.from_dataset(opening.open(path), model)
