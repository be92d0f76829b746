"""The waves met during continuation: on a branch, at a bifurcation, and on a curve of those."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..equations.equation import Equation
from ..equations.evaluate.line import Line
from ..equations.record import record
from ..errors import InputError
from ..files.hdf5.parameter_names import values_of, without_parameters
from ..model import Model
from ..solvers.continuation.arclength import padded
from ..solvers.continuation.parameter_range import ParameterRange
from ..solvers.linear.linearisation import PeriodicLinearisation
from ..solvers.spectra.bloch_growth import Bloch, Stability, checked_bloch
from ..solvers.waves import spike_shapes, steady
from ..solvers.waves.wave_family import BoundedFamily
from ..spectral import fourier
from ..spectral.native import one_thread
from .profile import Profile
from .spectrum import ONE_PERIOD
from .wave import Wave

if TYPE_CHECKING:
    import xarray as xr


class Setup(NamedTuple):
    """What the points of one branch or curve share."""

    equation: Equation
    ranges: tuple[ParameterRange, ...]
    bloch: Bloch = 0.0

    @property
    def stability_to(self) -> str:
        if self.bloch == "worst":
            return "one-dimensional perturbations of every Bloch number"
        return f"{ONE_PERIOD}, and of Bloch number {self.bloch:g}" if self.bloch else ONE_PERIOD

    def attributes(self) -> dict[str, Any]:
        """What a file records of it."""
        return {
            "bounds": np.array([x for r in self.ranges for x in (r.low, r.high)], float),
            "bloch": self.bloch or None,
            "stability_to": self.stability_to,
            **record(self.equation),
        }

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset, equation: Equation, names: Sequence[str]) -> Setup:
        """A file of format 1 has no bounds, and gives the extent of its points."""
        columns = [np.r_[values_of(dataset, name)] for name in names]
        extents = [(x.min(), x.max() + 1e-6 * (np.ptp(x) == 0)) if len(x) else () for x in columns]
        bounds = np.reshape(dataset.attrs.get("bounds", extents), (len(names), -1)).tolist()
        ranges = tuple(
            ParameterRange.checked(equation, name, pair)
            if len(values)
            else ParameterRange(name, min(pair, default=0), max(pair, default=1), 1)
            for name, pair, values in zip(names, bounds, columns, strict=True)
        )
        return cls(equation, ranges, checked_bloch(dataset.attrs.get("bloch", 0.0)))


class ContinuedWave:
    """A wave met during continuation, with its stability.

    Attributes:
        model: Its numbers and formulas.
        unstable: The number of unstable eigenvalues, not counting those on the axis. Under
            `bloch="worst"` it is their number on one period, or 1 if only longer waves grow.
        setup: The ranges of the parameters, and which perturbations count.
    """

    def __init__(self, setup: Setup, model: Model, state: Array | None, unstable: int) -> None:
        self.setup, self.model, self.unstable = setup, model, unstable
        if state is not None:
            self.profile = Profile(state, model.L)

    @cached_property
    def profile(self) -> Profile:
        """The wave at the resolution of the branch; `wave` refines it."""
        raise InputError("this curve's file is of format 1, which holds no waves; trace it again")

    @property
    def ranges(self) -> tuple[ParameterRange, ...]:
        return self.setup.ranges

    @cached_property
    def equation(self) -> Equation:
        return self.setup.equation.at(self.model)

    @cached_property
    def rms(self) -> float:
        """The root mean square of the wave less its mean."""
        return self.profile.rms

    @cached_property
    def sign_changes(self) -> int:
        """How often the wave crosses the level of a spike's edge."""
        return spike_shapes.crossings(self.equation, self.profile.coefficients)

    @cached_property
    def spectrum(self) -> tuple[Array, float]:
        """Its `eigenvalues`, and the Bloch number of the first."""
        state = np.array(self.profile.coefficients)
        with one_thread():
            operator = PeriodicLinearisation(Line(self.equation, 2 * len(state)), state)
            return Stability(operator, self.setup.bloch).leading()

    @property
    def eigenvalues(self) -> Array:
        """The leading eigenvalues, on one period and at the Bloch number asked for."""
        return self.spectrum[0]

    @cached_property
    def growth_rate(self) -> float:
        """The largest real part among the `eigenvalues`."""
        return float(self.eigenvalues[0].real)

    @cached_property
    def bloch(self) -> float:
        """The Bloch number of the fastest growth; at a bifurcation, that of the neutral mode."""
        return self.spectrum[1]

    def family(self, ranges: Sequence[ParameterRange] = (), even: bool = True) -> BoundedFamily:
        """The waves near this one, by default over the same ranges."""
        return BoundedFamily(self.equation, self.profile.coefficients, ranges or self.ranges, even)

    def _normals(self, family: BoundedFamily) -> Array:
        return family.tangents(family.origin)

    @cached_property
    def wave(self) -> Wave:
        """The fully resolved wave. It is found across the branch, which works even at a fold."""
        with one_thread():
            family = self.family()
            z, rows = family.origin, None
            while steady.unresolved(family.equation(z), state := family.state(z)) > steady.RESOLVED:
                size = family.size_of(fourier.modes_to_reach(np.abs(state), steady.RESOLVED))
                rows = self._normals(family) if rows is None else rows
                z = family.correct(padded(z, size), np.array([padded(r, size) for r in rows])).z
        return Wave(family.equation(z), state)

    def __repr__(self) -> str:
        return f"<Point at {self.model}: rms {self.rms:.7g}, {self.unstable} unstable>"


class BranchPoint(ContinuedWave):
    """A point of a branch.

    Attributes:
        kind: None at an ordinary point.
        tangent: The branch's direction, in the parameter's coordinate and the coefficients.
    """

    kind: str | None = None

    def __init__(
        self, setup: Setup, model: Model, state: Array, unstable: int, tangent: Array
    ) -> None:
        super().__init__(setup, model, state, unstable)
        self.tangent = tangent

    def _normals(self, family: BoundedFamily) -> Array:
        (bounded,) = self.ranges
        is_on_bound = self.model.numbers[bounded.name] in (bounded.low, bounded.high)
        return np.eye(1) if is_on_bound and abs(self.tangent[0]) > 1e-4 else self.tangent[None]


class Bifurcation(BranchPoint):
    """A "fold", "hopf" or "branch" point of one period, or a "bloch" point: an onset on several.

    Attributes:
        frequency: That of the neutral mode.
        unstable_before: The number of unstable eigenvalues before it, along the branch.
        unstable_after: Their number after it.
    """

    kind: str

    def __init__(
        self, point: BranchPoint, kind: str, counts: Sequence[int], frequency: float, bloch: float
    ) -> None:
        vars(self).update(vars(point))
        self.kind, self.frequency, self.bloch, self.unstable = kind, frequency, bloch, min(counts)
        self.unstable_before, self.unstable_after = counts

    def __repr__(self) -> str:
        frequency = f", frequency {self.frequency:.7g}" if self.frequency else ""
        bloch = f", Bloch number {self.bloch:.4g}" if self.kind == "bloch" else ""
        counts = f"{self.unstable_before} → {self.unstable_after} unstable"
        return f"<{self.kind} at {self.model}: {counts}{frequency}{bloch}>"


class CurvePoint(ContinuedWave):
    """A point of a curve of bifurcations."""

    frequency = 0.0
    """That of the neutral mode."""


def profile_columns(points: Sequence[ContinuedWave]) -> tuple[dict[str, Any], dict[str, Array]]:
    """The variables and the coordinate that hold the points' waves, on the finest of their grids.

    Where L varies, eta is that of the first point.
    """
    modes = np.array([point.profile.modes for point in points], int)
    most, length = int(modes.max(initial=8)), points[0].model.L if points else 1
    grids = [fourier.to_grid(point.profile.coefficients, (most,)) for point in points]
    columns = {"modes": ("point", modes), "psi": (("point", "eta"), np.reshape(grids, (-1, most)))}
    return columns, {"eta": np.arange(most) * length / most}


def stored_points(dataset: xr.Dataset, setup: Setup) -> list[tuple[Model, Any, dict[str, Any]]]:
    """Each point's model, its state (or None), and its row of the other variables."""
    varied = {bounded.name: values_of(dataset, bounded.name).tolist() for bounded in setup.ranges}
    others = without_parameters(dataset).data_vars
    columns = {str(n): x.values for n, x in others.items() if x.dims[:1] == ("point",)}
    grids, points = columns.pop("psi", None), []
    for index in range(dataset.sizes["point"]):
        row: dict[str, Any] = {
            name: np.asarray(values[index]).item() for name, values in columns.items()
        }
        numbers = {name: values[index] for name, values in varied.items()}
        model = setup.equation.model.replace(**numbers)
        state = None
        if grids is not None:
            state = fourier.from_grid(grids[index])[: row["modes"] // 2 if "modes" in row else None]
        points.append((model, state, row))
    return points
