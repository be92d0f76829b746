"""The continuation loop on the unit circle, where everything is known."""

import numpy as np
import pytest

from chspectral.errors import ConvergenceError
from chspectral.solvers.continuation.ends import Cause, End
from chspectral.solvers.continuation.following import PathWalker
from chspectral.solvers.continuation.parameter_range import ParameterRange
from chspectral.solvers.continuation.path import EndOfPath, Point, StepLimits
from chspectral.solvers.continuation.vectors import padded
from chspectral.studies.tracing import Tracing, both_ways


class Circle:
    steps = StepLimits()
    resized = staticmethod(padded)
    size_for = staticmethod(len)
    describe = staticmethod(str)

    def __init__(self, lowest=-2, error=EndOfPath):
        self.lowest, self.error = lowest, error

    def point(self, guess, normal):
        z = guess
        for _ in range(8):
            z = z - np.linalg.solve([normal, 2 * z], [normal @ (z - guess), z @ z - 1])
        if abs(z @ z - 1) > 1e-14:
            raise ConvergenceError
        if z[1] < self.lowest:
            raise self.error(End("reached the floor", Cause.BOUND))
        tangent = np.array([-z[1], z[0]])
        return Point(z, tangent * np.sign(tangent @ normal))

    def copy_nearest(self, point, z):
        return point

    def begin(self, start, backwards):
        return start.z

    def at(self, point):
        return point.z

    def inspect(self, arc):
        return [(s, arc.at(s).z) for s in (arc.fold(), 1.0) if s]

    def traced(self, *bounds):
        start = self.point(np.array([0.6, 0.8]), np.array([1.0, 0]))
        ranges = [ParameterRange(n, *pair, 1) for n, pair in zip("xy", bounds, strict=False)]
        return both_ways(
            PathWalker(self, start, self, ranges), lambda z, e: (np.array(z), e), None, Tracing()
        )


def test_a_loop_closes_once_through_both_folds():
    points, ends = Circle().traced((-2, 2))
    assert ends == ("closed loop",) * 2
    angles = np.unwrap(np.arctan2(points[:, 1], points[:, 0]))
    assert angles[0] - angles[-1] == pytest.approx(2 * np.pi) and (np.diff(angles) < 0).all()
    assert np.count_nonzero(np.abs(points[:, 1]) < 1e-8) == 2


def test_each_way_lands_on_the_first_bound_of_any_parameter():
    points, ends = Circle().traced((-0.28, 2), (-0.6, 2))
    assert ends == ("reached x = -0.28", "reached y = -0.6")
    assert points[[0, -1]] == pytest.approx(np.array([[-0.28, 0.96], [0.8, -0.6]]), abs=1e-12)


def test_a_bound_just_short_of_a_fold_is_not_stepped_over():
    points, _ = Circle().traced((0, 1 - 1e-7))
    assert points[-1] == pytest.approx([1 - 1e-7, np.sqrt(2e-7)], abs=1e-9)


def test_an_end_is_located_and_a_failure_is_reported():
    points, ends = Circle(lowest=0.5).traced((-2, 2))
    assert ends == ("reached the floor",) * 2
    assert points[[0, -1], 1] == pytest.approx(0.5, abs=1e-7)
    with pytest.warns(UserWarning, match="incomplete"):
        Circle(0.5, ConvergenceError).traced((-2, 2))


@pytest.mark.parametrize("name", ["f0", "eps"])
def test_a_range_of_many_decades_is_short_in_its_coordinate(name):
    wide = ParameterRange(name, 1e-3, 1e6, 3)
    assert np.ptp(wide.ends) < 300
    assert [wide.value(wide.coordinate(x)) for x in (0.5, 7e4)] == pytest.approx([0.5, 7e4])
