import runpy
import sys

import pfhub
import pytest
import stripes_and_drops
from support import ROOT, succeed

import chspectral as ch

PUBLISHED = {
    1: (318.829, 318.861),
    5: (316.390, 316.416),
    10: (298.949, 297.757),
    100: (136.522, 135.221),
    1000: (85.306, 81.984),
}


def test_pfhub_1a_is_converged_and_meets_the_published_energies():
    coarse = pfhub.solve(pfhub.initial_values(96), tol=1e-3)
    fine = pfhub.solve(pfhub.initial_values(128), tol=1e-4)
    assert coarse.energy == pytest.approx(fine.energy, rel=3e-3)
    energies = dict(zip(fine.times, pfhub.ENERGY_SCALE * fine.energy, strict=True))
    for t, values in PUBLISHED.items():
        for value in values:
            assert energies[t] == pytest.approx(value, rel=0.01 if t <= 10 else 0.05)


@pytest.mark.parametrize(
    ("script", "printed"),
    [("ensemble", "A1"), ("stripes_2d", "Run to t = 0.3"), ("flow_map", "unsteady")],
)
def test_the_run_scripts_on_two_ranks(tmp_path, script, printed):
    assert printed in succeed(ROOT / "runs" / f"{script}.py", "out.h5", ranks=2, cwd=tmp_path)
    assert ch.open(tmp_path / "out.h5").attrs["status"] == "finished"


def test_the_coarsening_script_runs_in_a_small_cube(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["coarsening_3d.py", str(tmp_path / "cube.h5"), "16"])
    runpy.run_path(ROOT / "runs" / "coarsening_3d.py")
    assert "interfacial area grows from" in capsys.readouterr().out
    assert ch.open(tmp_path / "cube.h5").sizes["diagnostic_t"] == 61


def test_the_runs_that_check_the_figure_of_stripes_and_drops_tell_the_two_apart():
    model = ch.Model(mean=0.6, f0=1.3, eps=4e-3)  # below the stripe's onset, at f0 = 1.6
    assert stripes_and_drops.is_carried(model, "drop")
    assert not stripes_and_drops.is_carried(model, "stripe")


def test_the_slurm_example_is_a_valid_command():
    from chspectral.cli.parser import parse

    words = (
        (ROOT / "runs" / "slurm_map.sh")
        .read_text()
        .split("srun --mpi=pmix chspectral")[1]
        .replace("\\", "")
        .split()
    )
    assert parse(words)[1]["resume"]
