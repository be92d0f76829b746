import numpy as np
import pytest
import xarray as xr
from support import gap

import chspectral as ch
from chspectral import analysis
from chspectral.files.runs import snapshots

MODEL = ch.Model(mean=0.2, f0=1, v=0.5, eps=0.01, L=2)
T, X, Y = np.linspace(0, 1, 21), np.arange(32) / 16, np.arange(24) / 8


def dataset(function, *grids):
    names = ("t", "eta", "y")[: 1 + len(grids)]
    values = function(*np.meshgrid(T, *grids, indexing="ij"))
    return xr.Dataset(
        {"C": (names, values)}, dict(zip(names, (T, *grids), strict=True)), vars(MODEL)
    )


def sliding(t, eta):
    return 0.2 + 0.7 * np.cos(2 * np.pi * (eta + 0.3 * t))


def test_a_sliding_cosine():
    run = dataset(sliding, X)
    density = ((0.2**2 - 1) ** 2 + 0.7**2 * (3 * 0.2**2 - 1) + 3 * 0.7**4 / 8) / 4
    assert gap(analysis.mass(run), 0.2) < 1e-14
    assert gap(analysis.free_energy(run), 2 * (density + 0.01 * (0.7 * 2 * np.pi) ** 2 / 4)) < 1e-13
    assert gap(analysis.structure_factor(run).sel(k=2 * np.pi), 0.7**2 / 2) < 1e-14
    assert gap(analysis.domain_size(run), 1) < 1e-13
    assert gap(analysis.spike_positions(run), np.add.outer(-0.3 * T, [0.5, 1.5])) < 1e-5
    assert analysis.drift(run) == pytest.approx(-0.3)
    assert (
        gap(
            analysis.distance_to_wave(run, lambda eta: sliding(0, eta)),
            0.7 * 2**0.5 * np.sin(0.3 * np.pi * T),
        )
        < 1e-13
    )


def test_a_spike_across_the_edge_and_of_either_sign():
    for sign in (1, -1):
        run = dataset(lambda t, eta, s=sign: s * (0.5 - np.cos(np.pi * (eta - 1.9))), X)
        assert gap(analysis.spike_positions(run), 1.9) < 1e-5


def test_frames():
    run = dataset(sliding, X)
    lab = analysis.to_lab_frame(run)
    assert gap(lab["C"], sliding(T[:, None], X - 0.5 * T[:, None])) < 1e-13
    assert analysis.drift(lab) == pytest.approx(0.2)
    assert gap(analysis.to_moving_frame(lab)["C"], run["C"]) < 1e-13
    assert (
        gap(*(analysis.distance_to_wave(r, lambda eta: sliding(0, eta)) for r in (lab, run)))
        < 1e-13
    )


def test_two_dimensions():
    run = dataset(lambda t, eta, y: 0.3 * np.cos(3 * np.pi * eta + 4 * np.pi * y) + 0 * t, X, Y)
    assert gap(analysis.domain_size(run), 0.4) < 1e-13
    assert gap(analysis.structure_factor(run).sum("k"), 0.3**2 / 2) < 1e-14


def test_sparse_snapshots_warn_of_aliasing():
    with pytest.warns(UserWarning, match="aliased"):
        analysis.drift(dataset(sliding, X).assign_attrs(v=50))


def test_a_large_file_is_read_in_pieces(tmp_path, monkeypatch):
    import tracemalloc

    values = np.random.default_rng(0).random((400, 64, 64))
    grids = {"t": np.arange(400.0), "eta": np.arange(64) / 64, "y": np.arange(64) / 64}
    from chspectral.files.hdf5.format import header

    variables = {
        "C": (tuple(grids), values),
        "mass": ("t", grids["t"]),
        "energy": ("t", grids["t"]),
    }
    xr.Dataset(variables, grids, header("run", MODEL)).to_netcdf(
        tmp_path / "big.h5", engine="h5netcdf"
    )
    monkeypatch.setattr(snapshots, "PIECE_ENTRIES", 25_000)
    tracemalloc.start()
    means = analysis.mass(tmp_path / "big.h5")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert gap(means, values.mean(axis=(1, 2))) < 1e-14
    assert peak < values.nbytes / 5


def test_a_wave_may_be_given_by_its_file(tmp_path, a1):
    run = ch.EvolutionProblem(a1.model, periods=2).solve(1e-3, initial=a1, snapshots=2)
    for stored in (a1.to_dataset(), a1.save(tmp_path / "wave.h5")):
        assert analysis.distance_to_wave(run, stored).max() < 1e-7
    with pytest.raises(ch.InputError, match="no single wave"):
        analysis.distance_to_wave(run, run.to_dataset())
