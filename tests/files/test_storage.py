import html
import io
import shutil

import h5py
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DATA, ETA, MILD, gap, ripple

import chspectral as ch
from chspectral.files.hdf5.format import FORMAT_VERSION
from chspectral.files.hdf5.writing import claim
from chspectral.files.result_kinds import RESULT_KINDS
from chspectral.system import load_dedalus


def short_run(**options):
    return ch.EvolutionProblem(MILD).solve(0.05, seed=7, snapshots=6, **options)


@pytest.mark.parametrize("name", ["run.h5", "eps0.1_v0.2", "a b%s é.h5", "new/folder/run.h5"])
def test_a_run_is_one_file_with_all_its_records(tmp_path, name):
    run = short_run(output=tmp_path / name)
    assert [p for p in tmp_path.rglob("*") if p.is_file()] == [tmp_path / name]
    dataset = ch.open(tmp_path / name)
    xr.testing.assert_allclose(dataset, short_run().to_dataset(), atol=1e-14)
    assert not dataset["C"].variable._in_memory
    assert (
        dataset.attrs.items()
        >= {"seed": 7, "f0": 1.5, "format_version": 3, "status": "finished"}.items()
    )
    assert dataset.attrs["dedalus_version"].startswith("3.")
    with h5py.File(tmp_path / name) as file:
        assert gap(file["C"][-1], run.final.values) < 1e-14
        assert file["C"].dims[0][0].name == "/t"


def test_every_result_saves_and_reopens(tmp_path, a1):
    branch = ch.continue_branch(a1, "f0", (1, 1.6))
    stability = ch.StabilityProblem(a1)
    results = [
        short_run(),
        a1,
        stability.solve(0.2),
        stability.bloch_curve(3),
        branch,
        ch.continue_bifurcation(branch.bifurcations[0], "mean", (0.45, 0.5)),
        ch.neutral_curves(MILD, mean=(1.5, 1.6), f0=(0, 0.1)),
        ch.find_waves(ch.Model(mean=0.9, f0=0.1)),
        ch.cross_validate(ch.Model(mean=0.9, f0=0.1)),
    ]
    for index, result in enumerate(results):
        xr.testing.assert_identical(
            ch.open(result.save(tmp_path / str(index))), result.to_dataset()
        )
        assert "object at 0x" not in repr(result)
        assert html.escape(repr(result).splitlines()[0]) in result._repr_html_()
        ch.export_csv(result, tmp_path / f"{index}.csv")


def test_output_is_never_replaced_unasked(tmp_path, a1):
    path = tmp_path / "precious.h5"
    path.write_text("data")
    for write in (
        lambda: a1.save(path),
        lambda: short_run(output=path),
        lambda: short_run(output=path, resume=True),
        lambda: ch.flow_map(mean=1, f0=1, output=path),
        lambda: ch.export_csv(a1, path),
    ):
        with pytest.raises(ch.InputError):
            write()
        assert path.read_text() == "data"
    first = short_run(output=path, overwrite=True)
    a1.save(path, overwrite=True)
    assert ch.open(path).attrs["kind"] == "wave"
    assert first.at(0.05).rms == pytest.approx(first.final.rms)


def test_two_jobs_cannot_share_an_output(tmp_path):
    with claim(tmp_path / "run.h5"), pytest.raises(ch.InputError, match="another job"):
        short_run(output=tmp_path / "run.h5", overwrite=True)
    assert not list(tmp_path.iterdir())


def test_unwritable_paths(tmp_path):
    (tmp_path / "file").touch()
    for path in (tmp_path, tmp_path / "file" / "run.h5", tmp_path / ("x" * 300), ""):
        with pytest.raises(ch.InputError):
            short_run(output=path, overwrite=True)


def test_foreign_truncated_and_newer_files(tmp_path, a1):
    path = a1.save(tmp_path / "wave.h5")
    (tmp_path / "cut.h5").write_bytes(path.read_bytes()[:3000])
    with h5py.File(tmp_path / "foreign.h5", "w") as file:
        file["psi"] = [1.0]
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = FORMAT_VERSION + 1
    expected = {
        "cut": "not a whole",
        "foreign": "did not write",
        "wave": "upgrade",
        "none": "not exist",
    }
    for name, message in expected.items():
        with pytest.raises(ch.InputError, match=message):
            ch.open(tmp_path / f"{name}.h5")


@settings(max_examples=80)
@given(st.floats(0, 1, exclude_max=True), st.integers(1, 255), st.booleans())
def test_a_mangled_file_opens_or_raises_our_error(tmp_path_factory, place, flip, truncate):
    content = bytearray((DATA / "format_1" / "wave.h5").read_bytes())
    index = int(place * len(content))
    content[index] ^= flip
    path = tmp_path_factory.mktemp("mangled") / "wave.h5"
    path.write_bytes(content[:index] if truncate else content)
    try:
        profile = ch.read_profile(path)
    except ch.InputError:
        return
    assert not truncate
    assert gap(profile(ETA), ch.read_profile(DATA / "format_1" / "wave.h5")(ETA)) == 0


@pytest.mark.parametrize("name", ["saved.h5", "streamed.h5", "stopped.h5.parts/*"])
def test_no_damaged_byte_changes_the_numbers_silently(tmp_path, name):
    problem, options = ch.EvolutionProblem(MILD, modes=32), {"initial": ripple(MILD), "tol": 1e-3}
    problem.solve(1e-5, snapshots=2, **options).save(tmp_path / "saved.h5")
    problem.solve(1e-5, snapshots=2, output=tmp_path / "streamed.h5", **options)
    with pytest.raises(ch.WallTimeError):
        problem.solve(1, output=tmp_path / "stopped.h5", wall_time=1e-9, **options)
    content = next(tmp_path.glob(name)).read_bytes()

    def snapshots(content):
        with h5py.File(io.BytesIO(content)) as file:
            return file["C"][()]

    whole, refused = snapshots(content), 0
    for index in range(0, len(content), 5):  # HDF5's addresses and offsets are 8 bytes long
        damaged = bytearray(content)
        damaged[index] ^= 0x10
        try:
            values = snapshots(damaged)
        except Exception:
            refused += 1
        else:
            assert np.array_equal(values, whole), index
    assert refused >= whole.nbytes // 5


def test_a_checkpoint_with_a_damaged_scalar_is_refused(tmp_path):
    path = tmp_path / "run.h5"
    with pytest.raises(ch.WallTimeError):
        short_run(output=path, wall_time=1e-9)
    with h5py.File(path) as file:
        values = list(file["checkpoint"].attrs.values())
    scalars = [value for value in values if isinstance(value, float) and 0 < value < np.inf]
    content = path.read_bytes()
    assert scalars
    for scalar in scalars:
        path.write_bytes(content.replace(scalar.tobytes(), (2 * scalar).tobytes()))
        with pytest.raises(ch.InputError, match="not a whole"):
            short_run(output=path, resume=True)


NEW_IN_2 = {"profile", "orbit", "floquet", "floquet_curve", "orbit_branch"}


@pytest.mark.parametrize(
    ("version", "kind"),
    [
        (v, k)
        for v in range(1, FORMAT_VERSION + 1)
        for k in RESULT_KINDS
        if v > 1 or k not in NEW_IN_2
    ],
)
def test_files_of_every_version_open_whole(version, kind):
    path = DATA / f"format_{version}" / f"{kind}.h5"
    dataset = ch.open(path).load()
    assert (dataset.attrs["kind"], dataset.attrs["format_version"]) == (kind, version)
    with h5py.File(path) as file:
        for name, variable in dataset.data_vars.items():
            stored = file[name].asstr() if file[name].dtype.kind == "O" else file[name]
            np.testing.assert_array_equal(variable.values, stored[()])
    assert len(dataset.data_vars)


def test_an_unfinished_run_of_version_1_resumes(tmp_path):
    shutil.copytree(DATA / "format_1", tmp_path, dirs_exist_ok=True)
    assert ch.open(tmp_path / "unfinished.h5").attrs["status"] == "stopped"
    resumed = short_run(output=tmp_path / "unfinished.h5", resume=True)
    assert gap(resumed.to_dataset()["C"], ch.open(tmp_path / "run.h5")["C"]) < 1e-7


@pytest.mark.parametrize("options", [{"modes": 32}, {"modes": (32, 8), "width": 0.5}])
def test_dedalus_snapshots_open(tmp_path, options):
    load_dedalus()
    solver = ch.EvolutionProblem(MILD, **options).declare().build_solver("RK443")
    (field,) = solver.state
    field["g"] = ripple(MILD)(field.dist.local_grid(field.domain.bases[0]))
    handler = solver.evaluator.add_file_handler(tmp_path / "snapshots", iter=1, max_writes=1)
    handler.add_task(field, name="concentration")
    for _ in range(12):
        solver.step(1e-4)
    dataset = ch.open(tmp_path / "snapshots", model=MILD)
    assert gap(dataset["t"], 1e-4 * np.arange(12)) < 1e-15
    ours = ch.EvolutionProblem(MILD, **options).solve(
        11e-4, initial=lambda eta, *y: ripple(MILD)(eta)
    )
    assert gap(dataset["C"][-1], ours.final.values) < 1e-5
    assert float(ch.analysis.free_energy(dataset)[-1]) == pytest.approx(ours.energy[-1], rel=1e-5)
    single = ch.open(tmp_path / "snapshots" / "snapshots_s11.h5")
    assert gap(single["C"][0, 3], dataset["C"][10, 3]) == 0
    assert ch.plot(single, what="diagnostics").axes
