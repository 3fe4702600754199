"""VTK's XML and legacy files, as VTK and meshio write them."""

import itertools

import h5py
import meshio
import numpy as np
import pytest
import vtk
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

WRITERS = {
    "vti": "ImageData",
    "vtr": "RectilinearGrid",
    "vts": "StructuredGrid",
    "vtu": "UnstructuredGrid",
    "vtp": "PolyData",
}


def apply(algorithm, data):
    algorithm.SetInputData(data)
    algorithm.Update()
    return algorithm.GetOutput()


def positions(data):
    return np.array([data.GetPoint(i) for i in range(data.GetNumberOfPoints())])


def attach(arrays, name, values):
    array = numpy_to_vtk(np.ascontiguousarray(values), deep=True)
    array.SetName(name)
    arrays.AddArray(array)


def make(kind, nodes=(5, 4, 3)):
    data = vtk.vtkImageData()
    data.SetExtent(2, 1 + nodes[0], 0, nodes[1] - 1, -1, nodes[2] - 2)
    data.SetOrigin(1, -2, 0.5)
    data.SetSpacing(0.5, 0.25, 2)
    if kind == "vtr":
        data = vtk.vtkRectilinearGrid()
        data.SetDimensions(nodes)
        for axis, count in zip("XYZ", nodes, strict=True):
            getattr(data, f"Set{axis}Coordinates")(numpy_to_vtk(np.arange(count) ** 2.0, deep=True))
    if kind in ("vts", "vtu", "vtp"):
        data = apply(vtk.vtkImageDataToPointSet(), data)
    if kind == "vtu":
        data = apply(vtk.vtkAppendFilter(), data)
    if kind == "vtp":
        data = apply(vtk.vtkGeometryFilter(), data)
    at = positions(data)
    attach(data.GetPointData(), "velocity", at[:, ::-1] * 2)
    attach(data.GetPointData(), "wall heat", at[:, 0].astype("f4"))
    attach(data.GetPointData(), "id", (at @ [8, -80, 800]).astype("i2"))
    attach(data.GetCellData(), "p", positions(apply(vtk.vtkCellCenters(), data))[:, 1])
    return data


def save(path, data, *calls, parallel=False):
    kind = path.suffix[-3:]
    if kind == "vtk":
        writer = vtk.vtkDataSetWriter()
    elif kind == "vtm":
        writer = vtk.vtkXMLMultiBlockDataWriter()
    else:
        writer = getattr(vtk, f"vtkXML{'P' * parallel}{WRITERS[kind]}Writer")()
    for name, *arguments in (call if isinstance(call, tuple) else (call,) for call in calls):
        getattr(writer, name)(*arguments)
    writer.SetFileName(str(path))
    if isinstance(data, vtk.vtkAlgorithm):
        writer.SetInputConnection(data.GetOutputPort())
    else:
        writer.SetInputData(data)
    assert writer.Write()


@pytest.fixture
def load(run, tmp_path):
    """Runs a reader, and returns its group in the result file."""
    numbers = itertools.count()

    def load_file(op, file, keys=""):
        name = f"load_{next(numbers)}.h5"
        run(f"d: {{op: {op}, file: {file}, {keys}}}\nout: {{op: write, data: d, file: {name}}}")
        return h5py.File(tmp_path / name)["d"]

    return load_file


def require_points(group, data):
    assert np.array_equal(group["position"], positions(data))
    arrays = data.GetPointData()
    for i in range(arrays.GetNumberOfArrays()):
        expected = vtk_to_numpy(arrays.GetArray(i))
        assert group[arrays.GetArrayName(i)].dtype == expected.dtype
        assert np.array_equal(group[arrays.GetArrayName(i)], expected)


def volumes(mesh):
    corners = mesh["position"][:][mesh["tets"][:]].astype("f8")
    return np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6


MODES = [
    ["SetDataModeToAscii"],
    ["SetDataModeToBinary"],
    ["SetDataModeToAppended"],
    ["SetDataModeToAppended", "EncodeAppendedDataOff"],
]


@pytest.mark.parametrize("compressor", ["None", "ZLib", "LZ4", "LZMA"])
@pytest.mark.parametrize("mode", MODES)
def test_every_encoding_and_compression(load, tmp_path, mode, compressor):
    data = make("vtu")
    for header, order in (("32", "Little"), ("64", "Big")):
        calls = [f"SetHeaderTypeToUInt{header}", f"SetByteOrderTo{order}Endian"]
        calls += [f"SetCompressorTypeTo{compressor}", ("SetBlockSize", 128)]
        save(tmp_path / "a.vtu", data, *mode, *calls)
        mesh = load("read_mesh", "a.vtu")
        require_points(mesh, data)
        assert volumes(mesh).min() > 0
        assert volumes(mesh).sum() == pytest.approx(2 * 0.75 * 4)


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("form", ["xml", "text 42", "binary 42", "text 51", "binary 51"])
def test_every_kind_of_dataset(load, tmp_path, kind, form):
    data = make(kind)
    name, calls = f"a.{kind}", []
    if form != "xml":
        name, calls = "a.vtk", [("SetFileVersion", int(form[-2:]))]
        calls += ["SetFileTypeToBinary"] * form.startswith("binary")
        data.GetPointData().SetActiveScalars("wall heat")
        data.GetPointData().SetActiveVectors("velocity")
        data.GetPointData().GetVectors().SetComponentName(1, "north")
        data.GetPointData().GetVectors().GetRange(-1)
        notes = vtk.vtkStringArray()
        notes.SetName("notes")
        for note in ("one two", "", "x" * 100):
            notes.InsertNextValue(note)
        data.GetFieldData().AddArray(notes)
    save(tmp_path / name, data, *calls)
    require_points(load("read_points", name), data)
    expected = apply(vtk.vtkCellDataToPointData(), data).GetPointData().GetArray("p")
    assert np.allclose(load("read_mesh", name)["p"], vtk_to_numpy(expected))


@pytest.mark.parametrize("file", ["a.vtu", "a.vtk"])
@pytest.mark.parametrize("options", [{"binary": False}, {"binary": True}])
def test_files_from_meshio(load, tmp_path, file, options):
    points = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [0, 1, 1]], "f8")
    cells = [("wedge", [range(6)]), ("line", [[0, 5]])]
    meshio.write(tmp_path / file, meshio.Mesh(points, cells, {"t": points[:, 1]}), **options)
    mesh = load("read_mesh", file)
    assert np.array_equal(mesh["t"], points[:, 1])
    assert np.allclose(volumes(mesh), 1 / 6)
    assert mesh["lines"][:].tolist() == [[0, 5]]


@pytest.mark.parametrize("ghosts", [0, 1])
@pytest.mark.parametrize("kind", ["vti", "vtr", "vts", "vtu"])
def test_parallel_pieces_make_the_whole(load, read, tmp_path, kind, ghosts):
    source = vtk.vtkRTAnalyticSource()
    source.SetWholeExtent(-3, 20, 0, 17, 1, 15)
    last = source
    if kind == "vtr":
        source.Update()
        last = vtk.vtkRectilinearGrid()
        last.SetExtent(source.GetWholeExtent())
        for axis, nodes in zip("XYZ", positions(source.GetOutput()).T, strict=True):
            getattr(last, f"Set{axis}Coordinates")(numpy_to_vtk(np.unique(nodes), deep=True))
        last.GetPointData().ShallowCopy(source.GetOutput().GetPointData())
    elif kind != "vti":
        last = vtk.vtkImageDataToPointSet() if kind == "vts" else vtk.vtkDataSetTriangleFilter()
        last.SetInputConnection(source.GetOutputPort())
    calls = [("SetNumberOfPieces", 5), ("SetEndPiece", 4), ("SetGhostLevel", ghosts)]
    save(tmp_path / f"a.p{kind}", last, *calls, parallel=True)
    mesh = load("read_mesh", f"a.p{kind}", "weld: true")
    assert volumes(mesh).sum() == pytest.approx(23 * 17 * 14)
    source.UpdateWholeExtent()
    whole = source.GetOutput()
    if kind != "vtu":
        points = read("--memory", "128K", file=f"a.p{kind}")
        assert np.array_equal(points["position"], positions(whole))
        assert np.array_equal(points["RTData"], vtk_to_numpy(whole.GetPointData().GetScalars()))


@pytest.mark.parametrize("kind", ["vti", "vtr"])
def test_rectilinear_fields_on_points_and_cells(load, tmp_path, kind):
    data = make(kind)
    save(tmp_path / f"a.{kind}", data)
    field = load("read_field", f"a.{kind}")
    z, y, x = np.meshgrid(field["z"], field["y"], field["x"], indexing="ij")
    assert np.array_equal(np.c_[x.ravel(), y.ravel(), z.ravel()], positions(data))
    assert np.array_equal(field["velocity"], 2 * np.stack([z, y, x], -1))
    cells = load("read_field", f"a.{kind}", "velocity: none, columns: p")
    assert cells["p"].shape == (2, 3, 4)
    assert np.allclose(cells["p"], cells["y"][:][:, None])


def test_a_turned_image_gives_its_true_points(load, tmp_path):
    data = make("vti")
    data.SetDirectionMatrix(0, -1, 0, 1, 0, 0, 0, 0, 1)
    save(tmp_path / "a.vti", data)
    require_points(load("read_points", "a.vti"), data)


def test_blocks_are_joined_or_picked(load, tmp_path):
    blocks, inner = vtk.vtkMultiBlockDataSet(), vtk.vtkMultiBlockDataSet()
    for parent, index, name, block in (
        (inner, 0, "wall", make("vtp")),
        (inner, 1, "nothing", None),
        (blocks, 0, "fluid", make("vti")),
        (blocks, 1, "boundary", inner),
    ):
        parent.SetBlock(index, block)
        parent.GetMetaData(index).Set(vtk.vtkCompositeDataSet.NAME(), name)
    save(tmp_path / "a.vtm", blocks)
    assert len(load("read_points", "a.vtm")["id"]) == 60 + 54
    require_points(load("read_mesh", "a.vtm", "dataset: boundary.wall"), make("vtp"))
    assert load("read_field", "a.vtm")["velocity"].shape == (3, 4, 5, 3)


@pytest.mark.parametrize(
    "name", ["QUADRATIC_HEXAHEDRON", "LAGRANGE_WEDGE", "PYRAMID", "POLYHEDRON"]
)
def test_other_cells_fill_their_volume(load, tmp_path, name):
    source = vtk.vtkCellTypeSource()
    source.SetCellType(getattr(vtk, f"VTK_{name}"))
    source.SetBlocksDimensions(2, 2, 2)
    source.Update()
    save(tmp_path / "a.vtu", source)
    if name == "POLYHEDRON":
        for op in ("read_mesh", "read_field"):
            with pytest.raises(AssertionError, match=r"polyhedra.*vtkDataSetTriangleFilter"):
                load(op, "a.vtu")
        save(tmp_path / "a.vtu", apply(vtk.vtkDataSetTriangleFilter(), source.GetOutput()))
    assert abs(volumes(load("read_mesh", "a.vtu"))).sum() == pytest.approx(8)


def test_a_moving_grid_is_refused_until_it_is_resampled(load, tmp_path):
    for step in range(2):
        data = make("vts")
        vtk_to_numpy(data.GetPoints().GetData())[:, 0] += 0.1 * step
        save(tmp_path / f"{step}.vts", data)
        resample = vtk.vtkResampleToImage()
        resample.UseInputBoundsOff()
        resample.SetSamplingBounds(2.5, 3.5, -1.9, -1.3, -1, 2)
        resample.SetInputDataObject(data)
        save(tmp_path / f"{step}.vti", resample)
    for kind in ("vts", "vti"):
        steps = "".join(f'<DataSet timestep="{i / 2}" file="{i}.{kind}"/>' for i in (1, 0))
        text = f'<VTKFile type="Collection"><Collection>{steps}</Collection></VTKFile>'
        (tmp_path / f"{kind}.pvd").write_text(text)
    with pytest.raises(AssertionError, match=r"moving grids.*Resample To Image"):
        load("read_field", "vts.pvd")
    assert len(load("read_field", "vti.pvd")["frames"]) == 2
    assert len(load("read_mesh", "vts.pvd")["frames"]) == 2


@pytest.mark.parametrize(
    "name", ["combustor.vts", "cylinder.vtu", "disk_hexes.vtu", "office.binary.vtk"]
)
def test_real_grids(load, data, name):
    is_legacy = name.endswith(".vtk")
    reader = vtk.vtkDataSetReader() if is_legacy else vtk.vtkXMLGenericDataObjectReader()
    reader.SetFileName(str(data / "grids" / name))
    reader.Update()
    require_points(load("read_mesh", data / "grids" / name), reader.GetOutput())
