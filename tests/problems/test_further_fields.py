"""A second field, through declare(): C′ = u and u′ = −9C, so C = cos 3t C₀ + sin 3t u₀/3."""

import h5py
import numpy as np
import pytest
from support import ETA, gap, succeed

import chspectral as ch
from chspectral.system import load_dedalus, load_mpi

pytestmark = pytest.mark.filterwarnings("ignore:this equation goes to stock Dedalus")
MODEL = ch.Model(mean=0, f0=0, v=0.3, eps=0.05)


class Oscillator(ch.EvolutionProblem):
    harmonic = 2

    def declare(self):
        d3, usual = load_dedalus(), super().declare()
        (field,), dist = usual.variables, usual.dist
        u = dist.Field(name="u", bases=field.domain.bases)
        slope = dist.VectorField(dist.coordsystems[0], name="slope", bases=field.domain.bases)
        age = dist.Field(name="t")
        u["g"] = np.sin(2 * np.pi * self.harmonic * dist.local_grid(field.domain.bases[0]))
        problem = d3.IVP([field, u, slope, age], namespace={"C": field, "age": age, **locals()})
        for text in ("dt(C) - u = 0", "dt(u) = -9*C", "slope - grad(C) = 0", "dt(age) = 1"):
            problem.add_equation(text)
        return problem


def start(eta, *across):
    return np.cos(2 * np.pi * eta)


def exact(t, harmonic=2):
    wave = np.sin(2 * np.pi * harmonic * ETA)
    u = -3 * np.sin(3 * t) * start(ETA) + np.cos(3 * t) * wave
    return np.cos(3 * t) * start(ETA) + np.sin(3 * t) * wave / 3, u


def last(run, name):
    return ch.read_profile(run.to_dataset(), variable=name)(ETA)


def test_every_field_is_kept_and_carried_on(tmp_path):
    problem = Oscillator(MODEL)
    first = problem.solve(0.3, initial=start, tol=1e-7, snapshots=3)
    assert gap(first.final(ETA), exact(0.3)[0]) < 1e-5
    assert gap(last(first, "field.u"), exact(0.3)[1]) < 1e-5
    assert gap(last(first, "field.slope.0"), first.final.derivative()(ETA)) < 1e-10
    assert gap(first.to_dataset()["field.t"][:, 0], first.times) < 1e-12
    for initial in (first, first.save(tmp_path / "run.h5")):
        second = problem.solve(0.2, initial=initial, tol=1e-7, snapshots=2)
        assert gap(second.final(ETA), exact(0.5)[0]) < 2e-5
    lab = ch.analysis.to_lab_frame(first).isel(t=-1)
    moved = ch.read_profile(first.to_dataset(), variable="field.u").shifted(0.09)
    assert gap(lab["field.u"], moved(lab["x"].values)) < 1e-12


@pytest.mark.parametrize("options", [{"tol": 1e-6}, {"scheme": "SBDF3", "dt": 0.005}])
def test_a_resumed_run_is_the_unbroken_one(tmp_path, options):
    options |= {"t_end": 0.03, "initial": start, "snapshots": 3}
    for _ in range(40):
        try:
            run = Oscillator(MODEL).solve(
                output=tmp_path / "run.h5", resume=True, wall_time=1e-9, **options
            )
            break
        except ch.WallTimeError:
            continue
    whole = Oscillator(MODEL).solve(**options).to_dataset()
    assert gap(run.final(ETA), exact(0.03)[0]) < 1e-5
    for name in ("C", "field.u"):
        assert gap(run.to_dataset()[name], whole[name]) < 1e-14


def test_the_modes_and_an_event_follow_the_second_field():
    problem = Oscillator(MODEL)
    problem.harmonic = 15
    run = problem.solve(1, initial=start, tol=1e-7, snapshots=2, until=lambda t, C: C(0))
    assert run.times[-1] == pytest.approx(np.pi / 6, abs=1e-5)
    assert gap(last(run, "field.u"), exact(np.pi / 6, 15)[1]) < 1e-4


def test_ranks_share_every_field(tmp_path):
    succeed(__file__, tmp_path / "run.h5", ranks=2, env={"PYTHONPATH": __file__.rsplit("/", 2)[0]})
    final = ch.open(tmp_path / "run.h5").isel(t=-1, y=3)
    eta = final["eta"].values
    u = -3 * np.sin(0.3) * start(eta) + np.cos(0.3) * np.sin(4 * np.pi * eta)
    assert gap(final["field.u"], u) < 1e-5
    assert gap(final["field.t"], 0.1) < 1e-12


if __name__ == "__main__":
    import sys

    assert load_mpi().COMM_WORLD.size == 2
    plane = Oscillator(MODEL, width=1, modes=16)
    half = plane.solve(0.05, initial=start, dt=0.005, snapshots=2)
    plane.solve(0.05, initial=half, dt=0.005, snapshots=2, output=sys.argv[1])


def test_every_field_goes_on_in_an_extension(tmp_path):
    options = {"initial": start, "tol": 1e-7, "output": tmp_path / "run.h5", "resume": True}
    Oscillator(MODEL).solve(0.2, snapshots=2, **options)
    run = Oscillator(MODEL).solve(0.4, snapshots=3, **options)
    assert gap(run.final(ETA), exact(0.4)[0]) < 1e-5
    assert gap(last(run, "field.u"), exact(0.4)[1]) < 1e-5
    assert gap(run.to_dataset()["field.t"][:, 0], run.times) < 1e-12


def test_an_older_file_with_no_second_field_begins_again_and_is_never_extended(tmp_path):
    path = tmp_path / "run.h5"
    options = {"initial": start, "tol": 1e-7, "snapshots": 2, "output": path, "resume": True}

    def as_format_2():
        with h5py.File(path, "r+") as file:
            file.attrs["format_version"] = 2

    with pytest.raises(ch.WallTimeError):
        Oscillator(MODEL).solve(0.2, wall_time=1e-9, **options)
    as_format_2()
    with pytest.warns(UserWarning, match="so it begins again"):
        run = Oscillator(MODEL).solve(0.2, **options)
    assert gap(last(run, "field.u"), exact(0.2)[1]) < 1e-5
    as_format_2()
    with pytest.raises(ch.InputError, match="cannot go on"):
        Oscillator(MODEL).solve(0.4, **options)
