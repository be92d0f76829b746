"""SUNDIALS CVODE, through scikit-sundae: variable-order BDF on collocation points."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import peers
import scipy.fft
from harness import Job
from sksundae.cvode import CVODE, CVODEPrecond

import chspectral as ch

MAX_STEPS = 5000
"""Between two outputs. Some settings take ten times the steps of their neighbours."""


def line_job(model: ch.Model, start: Any, t_end: float, solver: str, tol: float) -> Job:
    """With the exact dense Jacobian; `solver` is "dense" or "lapackdense"."""

    def job() -> list[Any]:
        rate, jacobian = peers.dense_system(model, len(start))

        def fill_rate(t: float, c: Any, out: Any) -> None:
            out[:] = rate(t, c)

        def fill_jacobian(t: float, c: Any, _: Any, out: Any) -> None:
            out[:] = jacobian(t, c)

        options = {"rtol": tol, "atol": tol, "max_num_steps": 10**5}
        cvode = CVODE(fill_rate, linsolver=solver, jacfn=fill_jacobian, **options)
        cvode.init_step(0, start)
        return [cvode.step(t_end).y]

    return job


class Plane:
    """GMRES on a square or a long line, with Fourier coefficients as the unknowns.

    The preconditioner is then diagonal, which halves the transforms. They are scaled so that `tol`
    bounds the rms error of C.
    """

    def __init__(
        self, model: ch.Model, start: Any, side: str, stabiliser: float, periods: int = 1
    ) -> None:
        kx, k_squared = peers.wavenumbers(model, start.shape, periods)
        kx[len(start) // 2] = 0
        self.shape, self._side = k_squared.shape, side
        self._diffusion = model.D * k_squared + 0j
        self._linear = 1j * model.v * kx - self._diffusion * model.eps * k_squared
        self._symbol = self._linear - stabiliser * self._diffusion
        source = scipy.fft.rfftn(peers.source_values(model, start.shape, periods), norm="ortho")
        self._forced = np.flatnonzero(np.abs(source) > 1e-9)
        self._source = source.ravel()[self._forced]
        self._start = scipy.fft.rfftn(start, norm="ortho").view(float).ravel()
        self._gamma, self._inverse = 0.0, np.ones(self.shape, complex)

    def series(self, unknowns: Any) -> Any:
        return unknowns.view(complex).reshape(self.shape)

    def values(self, unknowns: Any) -> Any:
        return scipy.fft.irfftn(self.series(unknowns), norm="ortho")

    def started(self, tol: float, **options: Any) -> CVODE:
        cvode = CVODE(
            self._rate,
            rtol=1e-12,
            atol=tol,
            linsolver="gmres",
            krylov_dim=20,
            precond=CVODEPrecond(None, self._precondition, self._side),
            max_num_steps=MAX_STEPS,
            **options,
        )
        cvode.init_step(0, self._start)
        return cvode

    def _rate(self, t: float, unknowns: Any, out: Any) -> None:
        values, rate = self.values(unknowns), self.series(out)
        potential = values * values
        potential -= 1
        potential *= values
        term = scipy.fft.rfftn(potential, norm="ortho", overwrite_x=True)
        term *= self._diffusion
        np.multiply(self._linear, self.series(unknowns), out=rate)
        rate -= term
        rate.ravel()[self._forced] += self._source

    def _precondition(
        self, t: float, y: Any, yp: Any, right: Any, out: Any, gamma: float, delta: float, lr: int
    ) -> None:
        if gamma != self._gamma:
            self._gamma, self._inverse = gamma, 1 / (1 - gamma * self._symbol)
        np.multiply(self.series(right), self._inverse, out=self.series(out))


def plane_job(
    model: ch.Model,
    start: Any,
    times: Sequence[float],
    side: str,
    stabiliser: float,
    tol: float,
    periods: int = 1,
) -> Job:
    """C at each of `times`, preconditioned on the "left" or the "right"."""

    def job() -> list[Any]:
        plane = Plane(model, start, side, stabiliser, periods)
        cvode, snapshots = plane.started(tol), []
        for t in times:
            result = cvode.step(t)
            if not result.success:
                return [start * np.nan] * len(times)
            snapshots.append(plane.values(result.y))
        return snapshots

    return job


def crossings_job(
    model: ch.Model, start: Any, points: Sequence[float], side: str, stabiliser: float, tol: float
) -> Job:
    """When C(x, x) turns negative, for each x of `points` in turn."""

    def job() -> list[float]:
        plane = Plane(model, start, side, stabiliser)
        n = len(start)
        numbers = np.fft.fftfreq(n, 1 / n)[:, None] + np.arange(n // 2 + 1)
        copies = np.r_[1, np.full(n // 2 - 1, 2), 1]
        probes = np.array([copies * np.exp(-1j * model.k * x * numbers) for x in points])
        probes = probes.view(float).reshape(len(points), -1)

        def events(t: float, unknowns: Any, out: Any) -> None:
            out[:] = probes @ unknowns

        cvode = plane.started(tol, eventsfn=events, num_events=len(points))
        return [cvode.step(100.0).t for _ in points]

    return job
