"""Real HDF5 files of points, as Tailrace and h5py read them."""

import subprocess

import h5py
import numpy as np
import pytest
from conftest import PROGRAM

SNAPSHOT_COLUMNS = {
    "position": "Coordinates",
    "mass": "Masses",
    "velocity": "Velocities",
    "smoothing_length": "SmoothingLength",
    "density": "Density",
    "id": "ParticleIDs",
}


def assert_same(ours, theirs):
    ours, theirs = ours[()], theirs[()]
    assert ours.dtype == theirs.dtype
    np.testing.assert_array_equal(ours, theirs, strict=True)


def test_published_sets_for_balls(read, data):
    paths = sorted(data.glob("meb/*.h5"))
    assert paths
    for path in paths:
        assert_same(read(file=path)["position"], h5py.File(path)["points"])


@pytest.mark.parametrize(
    ("name", "period"),
    [
        ("gadget4_lcdm_gas_004.hdf5", [50000] * 3),
        ("gadget_glass_50000.hdf5", [10] * 3),
        ("swift_glassCube_16.hdf5", [1] * 3),
        ("arepo_isolated_32.hdf5", [3000] * 3),
        ("arepo_small_non_comoving_007.hdf5", [3 * 0.0201, 0.0201, 0.0201]),
    ],
)
def test_every_type_of_a_snapshot(read, data, name, period):
    source = h5py.File(data / "sph" / name)
    for key in (key for key in source if key.startswith("PartType")):
        number = int(key.removeprefix("PartType"))
        ours = read("--memory", "2M", file=source.filename, particle_type=number)
        expected = {
            new: source[key][old] for new, old in SNAPSHOT_COLUMNS.items() if old in source[key]
        }
        if "mass" not in expected:
            mass = source["Header"].attrs["MassTable"][number]
            expected["mass"] = np.full(len(expected["position"]), mass)
        if name.startswith("swift"):
            support = expected["smoothing_length"][:].astype("f8") * 1.825742
            expected["smoothing_length"] = support.astype("f4")
            assert ours.attrs["sph_kernel"] == "cubic"
        if name.startswith("arepo") and number == 0:
            density = expected["density"][:].astype("f8")  # unset in initial conditions
            is_set = density >= np.finfo("f4").smallest_normal
            volume = expected["mass"][:] / np.where(is_set, density, np.inf)
            radius = np.cbrt(3 * volume / (4 * np.pi))
            np.testing.assert_allclose(ours["smoothing_length"], 2.5 * radius, rtol=1e-6)
            expected["smoothing_length"] = ours["smoothing_length"]
        assert set(ours) == set(expected)
        for column, values in expected.items():
            assert_same(ours[column], values)
        assert list(ours.attrs["period"]) == period


def test_snapshots_as_a_series(read, data):
    paths = sorted(data.glob("sph/gadget4_gassphere/*.hdf5"))
    ours = read(series=data / "sph/gadget4_gassphere/snapshot_*.hdf5")
    assert len(ours["frames"]) == len(paths) == 16
    assert "period" not in ours.attrs
    for time, frame, path in zip(ours["time"], ours["frames"].values(), paths, strict=True):
        source = h5py.File(path)
        assert time == source["Header"].attrs["Time"]
        assert_same(frame["position"], source["PartType0/Coordinates"])
        assert_same(frame["density"], source["PartType0/Density"])


@pytest.mark.parametrize(
    ("name", "group", "axes", "is_ambiguous"),
    [
        ("points/pdal_autzen.h5", "autzen", ["X", "Y", "Z"], False),
        ("points/icesat2_atl03_clip.h5", "gt1r/heights", ["lon_ph", "lat_ph", "h_ph"], True),
        ("sph/jaxsph_traj_50.h5", "/", ["r"], True),
    ],
)
def test_datasets_side_by_side(read, data, name, group, axes, is_ambiguous):
    source = h5py.File(data / name)[group]
    keys = {"dataset": [f"{group}/{axis}" for axis in axes]} if is_ambiguous else {}
    ours = read(file=data / name, **keys)
    assert_same(ours["position"], np.column_stack([source[axis] for axis in axes]))
    assert set(ours) - {"position"} == set(source) - set(axes)
    for column in set(source) - set(axes):
        assert_same(ours[column], source[column])


def test_a_compound_dataset(read, data):
    path = data / "points/picasso_raw_movie_locs.hdf5"
    source, ours = h5py.File(path)["locs"][:], read(file=path)
    assert_same(ours["position"], np.column_stack([source["x"], source["y"]]))
    for column in set(source.dtype.names) - {"x", "y"}:
        assert_same(ours[column], source[column])


def test_h5part(read, data):
    path = data / "sph/udevicex_all.h5part"
    ours = read(file=path)
    assert list(ours["time"]) == [0, 1]
    for frame, step in zip(ours["frames"].values(), h5py.File(path).values(), strict=True):
        assert_same(frame["position"], np.column_stack([step[axis] for axis in "xyz"]))
        for column in set(step) - set("xyz"):
            assert_same(frame[column], step[column])


def test_h5md(read, data):
    path = data / "sph/cobrotoxin.h5md"
    source, ours = h5py.File(path)["particles/trajectory"], read(file=path)
    assert_same(ours["time"], source["position/time"][:].astype("f8"))
    for index, frame in enumerate(ours["frames"].values()):
        for column in ("position", "velocity", "force"):
            assert_same(frame[column], source[column]["value"][index])
    last = read(file=path, frame=-1)
    assert_same(last["position"], source["position/value"][-1])
    assert list(last.attrs["period"]) == list(source["box/edges/value"][-1].diagonal())


def test_openpmd(read, data):
    path = data / "sph/openpmd_bmad_particles.h5"
    source, ours = h5py.File(path)["data/00001/particles"], read(file=path)
    stored = [source["position/x"], source["position/y"], np.zeros(10000)]
    assert_same(ours["position"], np.column_stack(stored))
    assert_same(ours["momentum"], np.column_stack(list(source["momentum"].values())))
    assert_same(ours["weight"], np.full(10000, source["weight"].attrs["value"][0]))


def test_what_info_prints_runs(data, tmp_path):
    folders = [data / name for name in ("sph", "points", "meb")]
    paths = [path for folder in folders for path in folder.rglob("*") if h5py.is_hdf5(path)]
    assert paths
    for path in paths:
        (tmp_path / "p.yaml").write_bytes(subprocess.check_output([PROGRAM, "info", path]))
        summary = subprocess.check_output([PROGRAM, "run", tmp_path / "p.yaml", "--device=cpu"])
        assert b"read_points" in summary
