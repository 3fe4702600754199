"""Particles on the grids of real models, against the paths of Parcels and VTK."""

import json

import h5py
import numpy as np
import pytest

GYRE = "nemo_gyre/GYRE_1y_00010101_00011230_grid_U.nc"
METRES_A_DEGREE = 6371000 * np.pi / 180


@pytest.mark.parametrize(
    ("case", "file", "keys", "across", "down"),
    [
        ("c_grid_nemo_2d", GYRE, {"select": {"depth": 0}}, 500, 0),
        ("c_grid_nemo_3d", GYRE, {}, 500, 0.01),
        ("b_grid_pop", "pop.nc", {}, 500, 0),
        ("terrain_following_roms", "norfjords_roms.nc", {"velocity": ["u", "v", "omega"]}, 40, 0.4),
        ("terrain_following_roms", "norfjords_roms.nc", {"velocity": ["u", "v", "w"]}, 40, 0.4),
        (
            "unstructured_triangles_fvcom",
            "fvcom.nc",
            {"velocity": ["u", "v"], "select": {"siglay": 0}},
            0.1,
            0,
        ),
    ],
)
def test_paths_end_where_the_references_do(run, data, tmp_path, case, file, keys, across, down):
    reference = json.loads((data / "grids" / "references.json").read_text())[case]
    field = json.dumps({"op": "read_field", "file": str(data / "grids" / file), **keys})
    duration, dt = reference["duration"], reference["dt"]
    run(
        f"""
        f: {field}
        s: {{op: make_points, at: {reference["seeds"]}}}
        a: {{op: advect, field: f, points: s, duration: {duration}, dt: {dt}}}
        out: {{op: write, data: a, file: out.h5}}
        """,
    )
    with h5py.File(tmp_path / "out.h5") as result:
        assert not result["a/status"][:].any()
        found = result["a/position"][:]
    miss = found - reference["end"]
    east = ((miss[:, 0] + 180) % 360 - 180) * np.cos(np.radians(found[:, 1]))
    assert np.hypot(east, miss[:, 1]).max() * METRES_A_DEGREE <= across
    assert np.abs(miss[:, 2:]).max(initial=0) <= down
