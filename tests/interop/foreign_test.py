"""The command that an error gives for a format that is not read must work."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pye57
import pytest
import xarray
from conftest import PROGRAM


def follow_advice(path):
    result = subprocess.run([PROGRAM, "info", path], capture_output=True, text=True, check=False)
    command = re.findall("`([^`]*)`", result.stderr)[-1]
    search = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    subprocess.run(command, shell=True, cwd=path.parent, check=True, env={"PATH": search})


def test_e57_scans_are_joined_in_their_poses(read, tmp_path):
    points = np.float32(np.random.default_rng(1).random((50, 3)))
    scan = {f"cartesian{axis}": points[:, i] for i, axis in enumerate("XYZ")}
    with pye57.E57(str(tmp_path / "a.e57"), mode="w") as file:
        for shift in (0, 10):
            file.write_scan_raw(
                scan, rotation=np.r_[1.0, 0, 0, 0], translation=np.r_[shift, 0, 0.0]
            )
    follow_advice(tmp_path / "a.e57")
    expected = np.r_[points, points + np.r_[10, 0, 0]]
    np.testing.assert_allclose(read(file="out.csv")["position"], expected, atol=1e-6)


def test_ptx_scans_are_joined_in_their_poses(read, tmp_path):
    pose = "0 1 0 0\n-1 0 0 0\n0 0 1 0\n100 200 300 1\n"
    header = "1\n2\n100 200 300\n0 1 0\n-1 0 0\n0 0 1\n" + pose
    scan = header + "1 2 3 0.5 200 100 10\n0 0 0 0.5 0 0 0\n"
    (tmp_path / "a.ptx").write_text(2 * scan, newline="\r\n")
    follow_advice(tmp_path / "a.ptx")
    points = read(file="out.pts")
    assert points["position"][:].tolist() == 2 * [[98, 201, 303]]
    assert points["blue"][:].tolist() == [10, 10]


def make_wind():
    axes = {
        "lat": ("lat", [10.0, 20, 30], {"units": "degrees_north"}),
        "lon": ("lon", [0.0, 10, 20, 30], {"units": "degrees_east"}),
    }
    parts = {"u": 3.0, "v": 4.0}
    values = {k: (("lat", "lon"), np.full((3, 4), v), {"units": "m/s"}) for k, v in parts.items()}
    return xarray.Dataset(values, axes)


def assert_is_wind(run, tmp_path, keys=""):
    run(f"f: {{op: read_field, file: out.nc, {keys}}}\nout: {{op: write, data: f, file: f.csv}}")
    rows = np.loadtxt(tmp_path / "f.csv", delimiter=",", skiprows=1)
    assert rows[:, -2:].tolist() == 12 * [[3, 4]]


def test_zarr_becomes_a_field(run, tmp_path):
    make_wind().to_zarr(tmp_path / "a.zarr", zarr_format=2)
    follow_advice(tmp_path / "a.zarr")
    assert_is_wind(run, tmp_path)


@pytest.mark.skipif(not shutil.which("cdo"), reason="CDO is not installed")
def test_grib_becomes_a_field(run, tmp_path):
    make_wind().to_netcdf(tmp_path / "a.nc")
    subprocess.run(["cdo", "-f", "grb2", "copy", "a.nc", "a.grib"], cwd=tmp_path, check=True)
    follow_advice(tmp_path / "a.grib")
    assert_is_wind(run, tmp_path)
