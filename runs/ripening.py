"""Seven circles ripen, and the times at which two vanish are found:  python runs/ripening.py

The problem is after Church et al. (Commun. Comput. Phys. 26, 947).
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

import chspectral as ch

Field = NDArray[np.float64]

SIDE = 2 * np.pi
CIRCLES = SIDE * np.array([
    (1 / 4, 1 / 4, 1 / 10), (1 / 8, 3 / 8, 1 / 15), (1 / 4, 5 / 8, 1 / 15), (1 / 2, 1 / 8, 1 / 20),
    (3 / 4, 1 / 8, 1 / 20), (1 / 2, 1 / 2, 1 / 8), (3 / 4, 3 / 4, 1 / 8),
])  # fmt: skip
"""Each has its centre's x and y, and its radius."""
WATCHED = (SIDE / 4, 3 * SIDE / 4)
"""The circles that are centred on (x, x) for these x."""
RIM = 1e-3
"""Within this of a circle's edge its bump is zero to rounding, and at the edge it divides by 0."""


def initial(x: Field, y: Field) -> Field:
    """−1, with a smooth bump towards +1 in each circle."""
    values = np.full(x.shape, -1.0)
    for centre_x, centre_y, radius in CIRCLES:
        squares = (x - centre_x) ** 2 + (y - centre_y) ** 2
        inside = squares < (radius - RIM) ** 2
        values[inside] += 2 * np.exp(-0.01 / (np.sqrt(squares[inside]) - radius) ** 2)
    return values


def initial_values(points: int) -> Field:
    x = np.arange(points) * SIDE / points
    return initial(*np.meshgrid(x, x, indexing="ij"))


MODEL = ch.Model(mean=initial_values(768).mean(), f0=0, v=0, eps=0.01, L=SIDE)


def _centre(x: float) -> Callable[[float, ch.Profile], float]:
    """The event of C changing sign at (x, x), as it does when the circle there vanishes."""
    return lambda t, C: C(x, x)


def vanishing_times(
    values: Field | None = None, modes: int | None = None, tol: float | None = None
) -> list[float]:
    """When each watched circle vanishes, in a run from `values`, or else from `initial`."""
    problem = ch.EvolutionProblem(MODEL, width=SIDE, modes=modes)
    start: Callable[[Field, Field], Field] | Field | ch.Run = initial if values is None else values
    elapsed = 0.0
    times = []
    for x in WATCHED:
        run = problem.solve(100, initial=start, until=_centre(x), tol=tol)
        elapsed += run.times[-1]
        times.append(elapsed)
        start = run
    return times


if __name__ == "__main__":
    print("The circles vanish at t = {:.3f} and {:.3f}".format(*vanishing_times()))
