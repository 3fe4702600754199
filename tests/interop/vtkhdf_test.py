"""VTKHDF files from VTK's own writer."""

import h5py
import numpy as np
import pytest
import vtk
from vtk.util.numpy_support import vtk_to_numpy

TIMES = [0, 0.5, 2]
VALUES = "SpatioTemporalHarmonics"


@pytest.fixture
def convert(run, tmp_path):
    """Writes data, or all the steps of a filter, and returns what a reader makes of the file."""

    def write_and_read(source, op, keys="", mend=None):
        writer = vtk.vtkHDFWriter(file_name=str(tmp_path / "in.vtkhdf"))
        if source.IsA("vtkAlgorithm"):
            writer.SetInputConnection(source.GetOutputPort())
        else:
            writer.SetInputData(source)
        assert writer.Write()
        del writer
        if mend:
            with h5py.File(tmp_path / "in.vtkhdf", "r+") as file:
                mend(file["VTKHDF"])
        run(f"a: {{op: {op}, file: in.vtkhdf, {keys}}}\nout: {{op: write, data: a, file: a.h5}}")
        return h5py.File(tmp_path / "a.h5")["a"]

    return write_and_read


def waves(depth=4):
    source = vtk.vtkSpatioTemporalHarmonicsSource(whole_extent=(1, 3, -1, 2, 0, depth))
    source.ClearTimeStepValues()
    for time in TIMES:
        source.AddTimeStepValue(time)
    return source


def ball(resolution):
    return vtk.vtkSphereSource(theta_resolution=resolution, center=(resolution, 0, 0))()


def points_of(data):
    return vtk_to_numpy(data.GetPoints().GetData())


def corners_of(cells, width):
    return vtk_to_numpy(cells.GetConnectivityArray()).reshape(-1, width)


def steps_of(source, group):
    assert group["time"][:].tolist() == TIMES
    for frame, time in enumerate(TIMES):
        source.UpdateTimeStep(time)
        data = source.GetOutputDataObject(0)
        yield data, vtk_to_numpy(data.GetPointData().GetArray(VALUES)), group[f"frames/{frame:06}"]


@pytest.mark.parametrize("op", ["read_points", "read_mesh"])
@pytest.mark.parametrize("kind", ["tets", "triangles", "static", "block"])
def test_series(convert, op, kind):
    image = waves()
    if kind == "triangles":  # whose number changes
        source = vtk.vtkContourFilter(input_connection=image.GetOutputPort())
        source.SetValue(0, 0.3)
    else:
        source = vtk.vtkDataSetTriangleFilter(input_connection=image.GetOutputPort())
    if kind == "static":
        source = vtk.vtkForceStaticMesh(input_connection=source.GetOutputPort())
    written = source
    if kind == "block":
        written = vtk.vtkGroupDataSetsFilter(input_connection=source.GetOutputPort())
        written.SetOutputTypeToMultiBlockDataSet()
    group = convert(written, op)
    for data, values, frame in steps_of(source, group):
        np.testing.assert_array_equal(frame["position"], points_of(data))
        np.testing.assert_array_equal(frame[VALUES], values)
        if op == "read_mesh" and kind == "triangles":
            np.testing.assert_array_equal(frame[kind], corners_of(data.GetPolys(), 3))
        elif op == "read_mesh":
            tets = frame["tets"] if "tets" in frame else group["tets"]
            np.testing.assert_array_equal(tets, corners_of(data.GetCells(), 4))


def test_pieces_of_a_named_block(convert):
    pieces = [ball(5), ball(9)]
    blocks = vtk.vtkPartitionedDataSetCollection()
    blocks.SetPartition(0, 0, ball(4))
    for i, piece in enumerate(pieces):
        blocks.SetPartition(1, i, piece)
    for i, name in enumerate(["one", "pair"]):
        blocks.GetMetaData(i).Set(vtk.vtkCompositeDataSet.NAME(), name)
    mesh = convert(blocks, "read_mesh", "dataset: pair")
    expected = np.vstack([points_of(piece)[corners_of(piece.GetPolys(), 3)] for piece in pieces])
    np.testing.assert_array_equal(mesh["position"][:][mesh["triangles"][:]], expected)
    assert mesh["Normals"].shape == mesh["position"].shape


def test_strips_keep_their_winding(convert):
    mesh = convert(vtk.vtkStripper()(ball(8)), "read_mesh")
    a, b, c = (mesh["position"][:][mesh["triangles"][:]] - [8, 0, 0]).transpose(1, 0, 2)
    assert len(a) == ball(8).GetNumberOfCells()
    assert np.all(np.sum(a * np.cross(b, c), axis=1) > 0)


@pytest.mark.parametrize("depth", [0, 4])
def test_images(convert, depth):
    source = waves(depth)
    group = convert(source, "read_field")
    assert group["x"][:].tolist() == [1, 2, 3]
    assert group["y"][:].tolist() == [-1, 0, 1, 2]
    for _, values, frame in steps_of(source, group):
        np.testing.assert_array_equal(frame[VALUES][:].ravel(), values)


@pytest.mark.parametrize("dataset", ["NumberOfPoints", "Polygons/Connectivity", "Polygons/Offsets"])
def test_contradictions_are_refused(convert, dataset):
    def spoil(root):
        root[dataset][-1] = 1000

    with pytest.raises(AssertionError, match="does not agree"):
        convert(ball(5), "read_mesh", mend=spoil)


def test_voxels_are_cut_into_tetrahedra_that_fill_them(convert):
    image = waves()()
    mesh = convert(vtk.vtkAppendFilter()(image), "read_mesh")
    corners = mesh["position"][:][mesh["tets"][:]]
    volumes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 6
    assert volumes.sum() == pytest.approx(image.GetNumberOfCells() * np.prod(image.GetSpacing()))


def test_turned_images_are_refused(convert):
    image = waves()()
    image.SetDirectionMatrix(0, 1, 0, -1, 0, 0, 0, 0, 1)
    with pytest.raises(AssertionError, match="Direction"):
        convert(image, "read_field")
