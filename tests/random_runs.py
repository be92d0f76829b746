"""Random equations with switches, pulses and odd scales, and a SciPy integration of each.

A case is drawn in units of order 1, in which SciPy solves it, knowing where its features are.
chspectral is given it in other units, as formulas alone. To try many:

    python tests/random_runs.py FIRST_SEED LAST_SEED
"""

import functools
import itertools
import re
import sys
import warnings
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.integrate import ODEintWarning, odeint, solve_ivp
from scipy.special import erf, expit

import chspectral as ch

POINTS = 97
X = np.arange(POINTS) / POINTS
WAVES = 2j * np.pi * np.arange(POINTS // 2 + 1)
DX = np.fft.irfft(WAVES[:, None] * np.fft.rfft(np.eye(POINTS), axis=0), POINTS, axis=0)
DXX = DX @ DX
DEFAULT_TOL = {1: 1e-8, 2: 1e-6, 3: 1e-4}
ERRORS_PER_TOL = 300
"""A run makes some hundreds of steps, each of which may be out by tol."""


def history(rng, t_end):
    """A function of the time s: its text, its values, and the times between which it is smooth."""
    at = round(t_end * rng.uniform(0.3, 0.95), 4)
    w = float(f"{t_end * 10 ** rng.uniform(-4, -1.3):.2g}")
    x = f"((s - {at})/{w})"
    near = at + w * np.array([-300, -30, -6, -3, -1, 0, 1, 3, 6, 30, 300])
    beat = round(rng.uniform(3, 25) / t_end, 3)
    beats = np.arange(1, 200) * np.pi / beat / 2
    choices = [
        ("1", lambda s: 1.0, []),
        (f"(1 + tanh({x}))/2", lambda s: (1 + np.tanh((s - at) / w)) / 2, near),
        (f"(1 - erf({x}))/2", lambda s: (1 - erf((s - at) / w)) / 2, near),
        (f"1/(1 + exp(-{x}))", lambda s: expit((s - at) / w), near),
        (f"exp({x})/(1 + exp({x}))", lambda s: expit((s - at) / w), near),
        (f"step(s - {at})", lambda s: 1.0 * (s > at), [at]),
        (f"min(1, max(0, {x}))", lambda s: np.clip((s - at) / w, 0, 1), [at, at + w]),
        (f"cos({beat}*s)", lambda s: np.cos(beat * s), beats),
        (f"sign(sin({beat}*s))", lambda s: np.sign(np.sin(beat * s)), beats),
        (f"abs(cos({beat}*s))", lambda s: abs(np.cos(beat * s)), beats),
        (f"sin({beat}*s)/({beat}*s)", lambda s: np.sinc(beat * s / np.pi), beats),
        (f"sqrt(s/{t_end})", lambda s: np.sqrt(s / t_end), []),
        (f"(1 - s/{at})", lambda s: 1 - s / at, []),
        (
            f"exp(80*(cos({beat}*s - 3) - 1))",
            lambda s: np.exp(80 * (np.cos(beat * s - 3) - 1)),
            (np.arange(-12, 150) * np.pi / 12 + 3) / beat,
        ),
    ]
    pulses = [
        (f"exp(-{x}**2)", lambda u: np.exp(-(u**2))),
        (f"1/(1 + {x}**2)", lambda u: 1 / (1 + u**2)),
        (f"1/cosh({x})", lambda u: 1 / np.cosh(min(abs(u), 700))),
        (f"(step({x}) - step({x} - 1))", lambda u: 1.0 * (0 < u < 1)),
        (f"(tanh({x}) - tanh({x} - 1))", lambda u: np.tanh(u) - np.tanh(u - 1)),
    ]
    index = rng.integers(len(choices) + 2 * len(pulses))
    if index < len(choices):
        return (*choices[index], 1.0)
    text, pulse = pulses[(index - len(choices)) // 2]
    return text, lambda s: pulse((s - at) / w), near, 0.1 * t_end / w  # it is brief but strong


@dataclass
class Case:
    model: ch.Model
    t_end: float
    unit: float
    initial: object
    reference: object
    """Gives the final field at X, in units of `unit`, under a further source of some size."""

    def error(self, dimensions, **options):
        """As a share of what is allowed. None if the run says that its seed was lost."""
        sides = dict(zip(("width", "depth"), [0.1 * self.model.L] * (dimensions - 1), strict=False))
        problem = ch.EvolutionProblem(self.model, **sides)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            run = problem.solve(self.t_end, initial=self.initial, snapshots=2, **options)
        if any("grows from a seed" in str(warning.message) for warning in caught):
            return None
        assert not caught, caught[0].message
        found = run.final(X * self.model.L, *[0.0] * (dimensions - 1)) / self.unit
        tol = DEFAULT_TOL[dimensions] * (max(1 / self.unit, 1) if self.unit > 0.005 else 1)
        allowed = min(ERRORS_PER_TOL * max(tol, 1e-15 / self.unit), 0.03)
        error = np.abs(found - self.reference(0)).max() / allowed
        if error > 1:  # the equation may itself magnify small errors
            error /= max(np.abs(self.reference(1e-6) - self.reference(0)).max() / 3e-6, 1)
        return error


def draw(seed):
    rng = np.random.default_rng(seed)

    def sometimes(low, high):
        return float(f"{10 ** rng.uniform(low, high):.2g}") if rng.random() < 0.4 else 1.0

    def number(low, high):
        return round(rng.uniform(low, high), 3)

    t_end = number(1, 30)
    mean, v, d, eps = (
        number(-0.9, 0.9),
        rng.choice([0, number(-1, 1)]),
        10 ** number(-4, -1.5),
        0.02,
    )
    time, length, energy, unit = (sometimes(*x) for x in ((-9, 9), (-9, 9), (-9, 9), (-9, 3)))
    off = ("0", lambda s: 0.0, [], 0.0)
    parts = [history(rng, t_end) if rng.random() < p else off for p in (0.7, 0.5, 0.4, 0.2, 0.2)]
    push, pour, quench, stir, thin = (values for _, values, _, _ in parts)
    harmonic, cubic = int(rng.choice([1, 1, 2, 3, 7, 12])), int(rng.random() < 0.7)
    force = number(0.05, 0.3) / t_end * parts[0][3] / harmonic
    source = number(-0.3, 0.3) / t_end * parts[1][3]
    depth, shear, phase = number(0.5, 2), number(-0.5, 0.5) / t_end, number(0, 6)
    depth *= 1 if cubic else 0.3  # with nothing to stop it, growth would have no end

    def start(x):
        return mean + 0.1 * np.cos(2 * np.pi * x) + 0.03 * np.sin(4 * np.pi * x)

    shape = np.sin(2 * np.pi * harmonic * X + phase)[:, None]
    bump = (1 + np.cos(2 * np.pi * X + 1) + np.sin(4 * np.pi * X))[:, None]

    def rate(s, c, nudge):
        """For each column of c."""
        mu = cubic * c * c * c + (0.3 - depth * quench(s)) * c - eps * (DXX @ c)
        flux = d * (1 + thin(s) ** 2 * c * c) * (DX @ mu) + v * c + force * push(s) * shape
        return DX @ (flux + shear * stir(s) * c * c / 2) + source * pour(s) + nudge * bump

    def piece(c, a, b, nudge):
        def rates(c, s):
            return rate(min(max(s, a + 1e-11 * (b - a)), b - 1e-11 * (b - a)), c, nudge)

        def jacobian(c, s):
            return rates(c[:, None] + 1e-30j * np.eye(POINTS), s).imag * 1e30

        def column(c, s):
            return rates(c[:, None], s)[:, 0]

        options = {"rtol": 1e-9, "atol": 1e-10}
        with warnings.catch_warnings():
            warnings.simplefilter("error", ODEintWarning)
            with suppress(ODEintWarning):
                return odeint(column, c, [a, b], (), jacobian, tcrit=[b], mxstep=4000, **options)[
                    -1
                ]
        # LSODA sometimes fails to notice that the equation is stiff.
        options["jac"] = lambda s, c: jacobian(c, s)
        return solve_ivp(lambda s, c: column(c, s), (a, b), c, "Radau", **options).y[:, -1]

    @functools.cache
    def integrate(nudge):
        marks = [round(s, 11) for _, _, times, _ in parts for s in times if 0 < s < t_end]
        c = start(X)
        for a, b in itertools.pairwise(np.unique([0, *marks, t_end])):
            c = piece(c, a, b, nudge)
        return c

    push_t, pour_t, quench_t, stir_t, thin_t = (
        re.sub(r"\bs\b", "(t/T)", text) for text, _, _, _ in parts
    )
    model = ch.Model(
        mean=mean * unit,
        f0=force * unit * length / time,
        v=v * length / time,
        eps=eps * length**2 * energy,
        D=d * length**2 / time / energy,
        L=length,
        potential=f"P*({cubic}*C**4/(4*U**2) + (0.3 - {depth}*{quench_t})*C**2/2)",
        mobility=f"1 + ({thin_t})**2*(C/U)**2",
        forcing=f"f0*{push_t}*sin({harmonic}*k*eta + {phase})",
        extra=f"{source}*U/T*{pour_t} + {shear}*L/(T*U)*{stir_t}*C*dx(C)",
        parameters={"T": time, "U": unit, "P": energy},
    )

    def initial(eta, *across):
        return unit * start(eta / length)

    return Case(model, t_end * time, unit, initial, lambda nudge: integrate(nudge / t_end))


if __name__ == "__main__":
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        case = draw(seed)
        print(seed, *(case.error(dimensions) for dimensions in (1, 2, 3)), flush=True)
