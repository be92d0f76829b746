"""Seven circles ripen, and the times at which two vanish are found:  python runs/ripening.py

The problem is after Church et al. (Commun. Comput. Phys. 26, 947).
"""

from typing import Any

import numpy as np

import chspectral as ch

SIDE = 2 * np.pi
CIRCLES = SIDE * np.array([
    (1 / 4, 1 / 4, 1 / 10), (1 / 8, 3 / 8, 1 / 15), (1 / 4, 5 / 8, 1 / 15), (1 / 2, 1 / 8, 1 / 20),
    (3 / 4, 1 / 8, 1 / 20), (1 / 2, 1 / 2, 1 / 8), (3 / 4, 3 / 4, 1 / 8),
])  # fmt: skip
"""Each has its centre's x and y, and its radius."""
WATCHED = (SIDE / 4, 3 * SIDE / 4)
"""The circles that are centred on (x, x) for these x."""


def initial(x: Any, y: Any) -> Any:
    values = np.full(x.shape, -1.0)
    for centre_x, centre_y, radius in CIRCLES:
        squares = (x - centre_x) ** 2 + (y - centre_y) ** 2
        inside = squares < (radius - 1e-3) ** 2
        values[inside] += 2 * np.exp(-0.01 / (np.sqrt(squares[inside]) - radius) ** 2)
    return values


def initial_values(points: int) -> Any:
    x = np.arange(points) * SIDE / points
    return initial(*np.meshgrid(x, x, indexing="ij"))


MODEL = ch.Model(mean=initial_values(768).mean(), f0=0, v=0, eps=0.01, L=SIDE)


def _centre(x: float) -> Any:
    return lambda t, C: C(x, x)


def vanishing_times(start: Any = initial, modes: int | None = None, **options: Any) -> list[float]:
    problem, times = ch.EvolutionProblem(MODEL, width=SIDE, modes=modes), [0.0]
    for x in WATCHED:
        start = problem.solve(100, initial=start, until=_centre(x), **options)
        times.append(times[-1] + start.times[-1])
    return times[1:]


if __name__ == "__main__":
    print("The circles vanish at t = {:.3f} and {:.3f}".format(*vanishing_times()))
