"""The other solvers, each written as tightly as its library allows.

All take the initial values on their own grid, and give C on it at each of `times`. None dealiases
unless told to, since collocation on a few more points is the quicker way to equal accuracy.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.fft
from harness import Job
from scipy.integrate import odeint, solve_ivp

import chspectral as ch
from chspectral.system import load_dedalus, load_mpi


def wavenumbers(model: ch.Model, shape: tuple[int, ...], periods: int = 1) -> tuple[Any, Any]:
    """kx and |k|², in the layout of rfftn, in a box whose sides are all of so many periods."""
    lowest = model.k / periods
    k = [lowest * np.fft.fftfreq(n, 1 / n) for n in shape[:-1]]
    k = list(np.meshgrid(*k, lowest * np.arange(shape[-1] // 2 + 1), indexing="ij"))
    return k[0], sum(component**2 for component in k)


def source_values(model: ch.Model, shape: tuple[int, ...], periods: int = 1) -> Any:
    wave = model.f0 * model.k * np.cos(2 * np.pi * periods * np.arange(shape[0]) / shape[0])
    return np.broadcast_to(wave, shape[::-1]).T


def dense_system(model: ch.Model, n: int) -> tuple[Any, Any]:
    """The rate on `n` points of a line and its exact Jacobian, as functions of (t, C)."""
    k, k_squared = wavenumbers(model, (n,))
    modes = np.fft.rfft(np.eye(n), axis=0)
    diffusion = np.fft.irfft(-model.D * k_squared[:, None] * modes, n, axis=0)
    symbol = 1j * model.v * k + model.D * k_squared * (1 - model.eps * k_squared)
    linear, source = np.fft.irfft(symbol[:, None] * modes, n, axis=0), source_values(model, (n,))

    def rate(t: float, c: Any) -> Any:
        return diffusion.dot(c * c * c) + linear.dot(c) + source

    def jacobian(t: float, c: Any) -> Any:
        return diffusion * (3 * c * c) + linear

    return rate, jacobian


def scipy_job(model: ch.Model, start: Any, t_end: float, method: str, tol: float) -> Job:
    """BDF or LSODA with the exact dense Jacobian. LSODA is quickest through `odeint`."""

    def job() -> Any:
        rate, jacobian = dense_system(model, len(start))
        if method == "LSODA":
            options = {"rtol": tol, "atol": tol, "mxstep": 10**6, "tfirst": True}
            return odeint(rate, start, [0, t_end], Dfun=jacobian, **options)[1:]
        return solve_ivp(rate, (0, t_end), start, method, jac=jacobian, rtol=tol, atol=tol).y.T[-1:]

    return job


def exponax_job(
    model: ch.Model, start: Any, times: Sequence[float], order: int, dt: float, stabiliser: float
) -> Job:
    """ETDRK in the precision of `start`, compiled beforehand. Advection is explicit."""
    import jax

    jax.config.update("jax_enable_x64", start.dtype == np.float64)
    import equinox
    import exponax
    import jax.numpy as jnp

    k, k_squared = (x.astype(start.dtype) for x in wavenumbers(model, start.shape))
    linear = -model.D * k_squared * (stabiliser + model.eps * k_squared)
    source = np.fft.rfftn(source_values(model, start.shape)) if model.f0 else 0

    def nonlinear(c: Any) -> Any:
        values = jnp.fft.irfftn(c[0], start.shape)
        term = -model.D * k_squared * jnp.fft.rfftn(values * (values * values - 1 - stabiliser))
        return (term + 1j * model.v * k * c + source) if model.v else (term + source)[None]

    intervals = np.diff([0, *times])
    counts = np.ceil(intervals / dt - 1e-9).astype(int)
    scheme = getattr(exponax.etdrk, f"ETDRK{order}")

    def build(h: Any) -> Any:
        return scheme(h, jnp.asarray(linear[None]), nonlinear)

    @equinox.filter_jit
    def advance(stepper: Any, values: Any, count: Any) -> Any:
        c = jnp.fft.rfftn(values)[None]
        c = jax.lax.fori_loop(0, count, lambda _, c: stepper.step_fourier(c), c)
        return jnp.fft.irfftn(c[0], start.shape)

    steppers = list(map(equinox.filter_jit(build), jnp.asarray(intervals / counts)))

    def job() -> list[Any]:
        snapshots = [jnp.asarray(start)]
        for stepper, count in zip(steppers, counts, strict=True):
            snapshots.append(advance(stepper, snapshots[-1], jnp.asarray(count)))
        return [np.asarray(snapshot) for snapshot in snapshots[1:]]

    advance(steppers[0], jnp.asarray(start), jnp.asarray(counts[0] * 0)).block_until_ready()
    return job


def dedalus_solver(
    model: ch.Model, start: Any, scheme: str, dealias: float, stabiliser: float | None
) -> Any:
    """A stock IVP solver. With a `stabiliser`, that much diffusion is taken implicitly."""
    d3 = load_dedalus()
    coordinates = d3.CartesianCoordinates(*"xy"[: start.ndim])
    dist = d3.Distributor(coordinates, dtype=np.float64, comm=load_mpi().COMM_SELF)
    bases = [
        d3.RealFourier(x, size=n, bounds=(0, model.L), dealias=dealias)
        for x, n in zip(dist.coords, start.shape, strict=True)
    ]
    c, source = dist.Field(bases=bases), dist.Field(bases=bases)
    names = {**model.numbers, "C": c, "source": source, "a": stabiliser or 0, "x": dist.coords[0]}
    c["g"], source["g"] = start, source_values(model, start.shape)
    problem = d3.IVP([c], namespace=names)
    problem.add_equation(
        "dt(C) - v*Differentiate(C, x) + D*lap(eps*lap(C) - a*C) = D*lap(C*(C*C - (1 + a)))"
        + (" + source" if model.f0 else "")
    )
    return problem.build_solver(scheme)


def dedalus_job(
    model: ch.Model, start: Any, times: Sequence[float], scheme: str, dt: float, stabiliser: float
) -> Job:
    """Stock Dedalus. The first step is taken in growing parts, so multistep schemes keep order."""
    solver = dedalus_solver(model, start, scheme, 1, stabiliser)
    (c,) = solver.state

    def job() -> list[Any]:
        solver.timestepper = type(solver.timestepper)(solver)
        c["g"] = start
        snapshots: list[Any] = []
        for interval in np.diff([0, *times]):
            count = int(np.ceil(interval / dt - 1e-9))
            ramp = (
                [1.0]
                if snapshots
                else [1 / 64] * 4 + [1 / 32] * 2 + [1 / 16] * 2 + [1 / 8] * 2 + [1 / 4] * 2
            )
            with np.errstate(all="ignore"):
                for index, fraction in enumerate(ramp + [1.0] * (count - 1)):
                    solver.step(fraction * interval / count)
                    if index % 50 == 0 and not np.isfinite(c.data).all():
                        return [start * np.nan] * len(times)
            snapshots.append(c["g"].copy())
        return snapshots

    return job


def paper_scheme(models: list[ch.Model], start: Any, t_end: float, dt: float) -> tuple[Any, Any]:
    """The paper's first-order scheme, on a batch. Gives C at `t_end`, and its rate of change."""
    model, n = models[0], start.shape[1]
    k, k_squared = wavenumbers(model, (n,))
    inverse = 1 / (1 + dt * (model.D * model.eps * k_squared**2 - 1j * model.v * k))
    diffusion = dt * model.D * k_squared * inverse
    kick = dt * inverse[1] * n / 2 * model.k * np.array([m.f0 for m in models])
    c = scipy.fft.rfft(start)
    with np.errstate(all="ignore"):
        for _ in range(round(t_end / dt)):
            values = scipy.fft.irfft(c, n)
            potential = values * values
            potential -= 1
            potential *= values
            change = scipy.fft.rfft(potential, overwrite_x=True)
            change *= diffusion
            c *= inverse
            c -= change
            c[:, 1] += kick
    final = scipy.fft.irfft(c, n)
    return final, (final - values) / dt
