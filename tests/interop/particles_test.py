"""PCD against Open3D, and GADGET's binary formats and Tipsy against pynbody."""

import numpy as np
import open3d
import pynbody
import pytest
from numpy.testing import assert_array_equal

ENCODINGS = ["ascii", "binary", "binary_compressed"]


def make_cloud():
    rng = np.random.default_rng(1)
    vectors = [np.float32(rng.normal(size=(30000, 3))), np.float32(rng.random((30000, 3)))]
    vectors.append(rng.integers(0, 256, (30000, 3)) / 255)
    cloud = open3d.geometry.PointCloud()
    cloud.points, cloud.normals, cloud.colors = (
        open3d.utility.Vector3dVector(np.float64(each)) for each in vectors
    )
    return cloud


def assert_is_cloud(points, cloud):
    assert_array_equal(points["position"], np.float32(cloud.points))
    if cloud.has_normals():
        assert_array_equal(points["normal"], np.float32(cloud.normals))
    if cloud.has_colors():
        colors = np.stack([points[name] for name in ("red", "green", "blue")], axis=1)
        assert_array_equal(colors, np.round(255 * np.asarray(cloud.colors)))


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_pcd_goes_to_and_from_open3d(read, run, tmp_path, encoding):
    cloud = make_cloud()
    form = {"write_ascii": encoding == "ascii", "compressed": encoding == "binary_compressed"}
    open3d.io.write_point_cloud(tmp_path / "a.pcd", cloud, **form)
    points = read(file="a.pcd")
    assert_is_cloud(points, cloud)
    run(f"""
        p: {{op: read_points, file: a.pcd}}
        out: {{op: write, data: p, file: b.pcd, encoding: {encoding}}}""")
    again = open3d.io.read_point_cloud(tmp_path / "b.pcd")
    assert again.has_normals()
    assert again.has_colors()
    assert_is_cloud(points, again)


@pytest.mark.parametrize("name", ["bun0", "milk"])
def test_real_pcd_files(read, data, name):
    path = data / "points" / f"{name}.pcd"
    assert_is_cloud(read(file=path), open3d.io.read_point_cloud(path))


def test_a_survey_has_its_colours_in_open3d(read, run, data, tmp_path):
    path = data / "points" / "warsaw_small.las"
    run(f"p: {{op: read_points, file: {path}}}\nout: {{op: write, data: p, file: a.ply}}")
    red = np.asarray(open3d.io.read_point_cloud(tmp_path / "a.ply").colors)[:, 0]
    np.testing.assert_allclose(red, read(file=path)["red"][:] / 65535, atol=1 / 255)


def assert_is_family(points, family, names):
    for ours, theirs in {"position": "pos", "velocity": "vel", "mass": "mass", **names}.items():
        assert_array_equal(points[ours], family[theirs])


@pytest.mark.filterwarnings("ignore")
def test_a_real_tipsy_file(read, data):
    path = data / "sph" / "tipsy_tiny.000640"
    snapshot = pynbody.load(str(path))
    common = {"softening": "eps", "potential": "phi"}
    for name, family, names in (
        ("gas", snapshot.gas, {"density": "rho", "temperature": "temp", "metallicity": "metals"}),
        ("dark_matter", snapshot.dm, {}),
        ("stars", snapshot.star, {"formation_time": "tform", "metallicity": "metals"}),
    ):
        assert_is_family(read(file=path, particle_type=name, columns="all"), family, common | names)


@pytest.mark.filterwarnings("ignore")
def test_gadget_as_pynbody_writes_it(read, tmp_path):
    rng = np.random.default_rng(2)
    made = pynbody.new(gas=40, dm=30, star=20, order="gas,dm,star")
    made["pos"], made["vel"] = rng.random((2, 90, 3))
    made["mass"], made["iord"] = rng.random(90), np.arange(90, dtype=np.int32)
    made.gas["rho"], made.gas["smooth"], made.gas["u"] = rng.random((3, 40))
    made["pos"].units, made["vel"].units, made["mass"].units = "kpc", "km s^-1", "1e10 Msol"
    made.properties.update(boxsize=pynbody.units.kpc, z=0, h=1, omegaM0=0.3, omegaL0=0.7)
    made.write(fmt=pynbody.snapshot.gadget.GadgetSnap, filename=str(tmp_path / "snap"))
    snapshot = pynbody.load(str(tmp_path / "snap"))
    gas = {"density": "rho", "smoothing_length": "smooth", "InternalEnergy": "u"}
    for name, family, names in (("gas", snapshot.gas, gas), ("1", snapshot.dm, {})):
        points = read(file="snap", particle_type=name, columns="all")
        assert_is_family(points, family, {"id": "iord"} | names)
