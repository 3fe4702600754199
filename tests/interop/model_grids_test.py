"""Particles on the grids of real models, against the paths of Parcels and VTK."""

import json

import h5py
import numpy as np
import pytest

GYRE = "nemo_gyre/GYRE_1y_00010101_00011230_grid_U.nc"
METRES_A_DEGREE = 6371000 * np.pi / 180


def advect_seeds(run, folder, reference, field, device):
    """Where the reference's seeds end."""
    duration, dt = reference["duration"], reference["dt"]
    run(
        f"""
        f: {json.dumps({"op": "read_field", **field})}
        s: {{op: make_points, at: {reference["seeds"]}}}
        a: {{op: advect, field: f, points: s, duration: {duration}, dt: {dt}}}
        out: {{op: write, data: a, file: out.h5}}
        """,
        device=device,
    )
    with h5py.File(folder / "out.h5") as result:
        assert not result["a/status"][:].any()
        return result["a/position"][:]


@pytest.fixture
def references(data):
    return json.loads((data / "grids" / "references.json").read_text())


@pytest.mark.parametrize("device", ["cpu", "opencl"])
@pytest.mark.parametrize(
    "case",
    [
        "curvilinear_combustor",
        "multiblock_abutting_bluntfin",
        "unstructured_hexahedra_disk",
        "unstructured_tetrahedra_disk",
        "unstructured_quads_triangles_cylinder",
    ],
)
def test_paths_on_cfd_grids_end_where_vtks_do(run, data, references, tmp_path, case, device):
    reference = references[case]
    files = [str(data / "grids" / file) for file in reference["files"]]
    found = advect_seeds(run, tmp_path, reference, {"file": files}, device)
    assert np.linalg.norm(found - reference["end"], axis=1).max() <= reference["tolerance"]


@pytest.mark.parametrize("device", ["cpu", "opencl"])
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
def test_paths_on_ocean_grids_end_where_the_references_do(
    run, data, references, tmp_path, case, file, keys, across, down, device
):
    reference = references[case]
    field = {"file": str(data / "grids" / file), **keys}
    found = advect_seeds(run, tmp_path, reference, field, device)
    miss = found - reference["end"]
    east = ((miss[:, 0] + 180) % 360 - 180) * np.cos(np.radians(found[:, 1]))
    assert np.hypot(east, miss[:, 1]).max() * METRES_A_DEGREE <= across
    assert np.abs(miss[:, 2:]).max(initial=0) <= down
