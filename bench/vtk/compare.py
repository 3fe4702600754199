"""Reading a compressed .vtu, against the reader of VTK, which wrote it."""

import time
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np
import vtk
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

from bench.common import WORK, Row, median_of, require, tailrace

PATH = WORK / "tets.vtu"


def make_tets(side: int) -> Any:
    source = vtk.vtkCellTypeSource()
    source.SetCellType(vtk.VTK_TETRA)
    source.SetBlocksDimensions(side, side, side)
    source.Update()
    grid = source.GetOutput()
    points = vtk_to_numpy(grid.GetPoints().GetData())
    points += 0.2 * np.sin(points[:, ::-1] / 3)
    velocity = numpy_to_vtk(np.cos(points[:, [1, 2, 0]] / 7.0).astype("f8", order="C"), deep=True)
    velocity.SetName("velocity")
    grid.GetPointData().AddArray(velocity)
    return grid


def vtk_seconds() -> float:
    start = time.perf_counter()
    reader = vtk.vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(PATH))
    reader.Update()
    return time.perf_counter() - start


def require_same(grid: Any) -> None:
    tailrace(f"m: {{op: read_mesh, file: {PATH.name}}}\nout: {{op: write, data: m, file: copy.h5}}")
    with h5py.File(WORK / "copy.h5") as copy:
        for name, array in (
            ("position", grid.GetPoints().GetData()),
            ("velocity", grid.GetPointData().GetArray("velocity")),
            ("tets", grid.GetCells().GetConnectivityArray()),
        ):
            is_same = np.array_equal(np.ravel(copy["m"][name]), vtk_to_numpy(array).ravel())
            require(is_same, f"{name} is misread")
    (WORK / "copy.h5").unlink()


def own_seconds() -> float:
    """Of the whole process, because the grid is read while planning."""
    start = time.perf_counter()
    tailrace(f"f: {{op: read_field, file: {PATH.name}}}")
    return time.perf_counter() - start


def compare() -> Iterator[Row]:
    grid = make_tets(70)
    for encoding in ("base64", "raw"):
        writer = vtk.vtkXMLUnstructuredGridWriter()
        writer.SetInputData(grid)
        writer.SetEncodeAppendedData(encoding == "base64")
        writer.SetFileName(str(PATH))
        writer.Write()
        require_same(grid)
        work = f"Read a .vtu of {grid.GetNumberOfCells() / 1e6:.0f} M tets, zlib, {encoding}"
        yield Row(work, median_of(own_seconds), "VTK", median_of(vtk_seconds, 3), 1, goal=3)
    PATH.unlink()
