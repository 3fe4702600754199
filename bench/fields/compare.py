"""read_field against netCDF4-python, and deposit against NumPy's histogram and swiftsimio."""

from collections.abc import Callable, Iterator
from typing import Any

import h5py
import netCDF4
import numpy as np
from swiftsimio.visualisation.projection_backends.fast import scatter_parallel
from swiftsimio.visualisation.projection_backends.kernels import kernel_gamma

from bench.common import WORK, Row, median_of, require, seconds_of, stage_seconds, tailrace

SHAPE = (24, 721, 1440)  # a day of a global reanalysis
GZIP = {"zlib": True, "complevel": 1, "shuffle": True}
STORAGE: list[tuple[str, str, str, dict[str, Any]]] = [
    ("netCDF-4, gzip, a chunk a step", "NETCDF4", "f4", {"chunksizes": (1, 721, 1440), **GZIP}),
    ("netCDF-4, gzip, 12 steps a chunk", "NETCDF4", "f4", {"chunksizes": (12, 181, 360), **GZIP}),
    ("netCDF-3, packed int16", "NETCDF3_64BIT_OFFSET", "i2", {}),
]


def peer_seconds(work: Callable[[], object]) -> float:
    return median_of(lambda: seconds_of(work), 3)


def save_wind(file_format: Any, kind: str, options: dict[str, Any]) -> None:
    random = np.random.default_rng(1)
    with netCDF4.Dataset(WORK / "wind.nc", "w", format=file_format) as file:
        for name, length in zip("tyx", SHAPE, strict=True):
            file.createDimension(name, length)
        for name in "uv":
            variable = file.createVariable(name, kind, tuple("tyx"), **options)
            if kind == "i2":
                variable.setncatts({"scale_factor": 1e-3, "add_offset": 1.0})
            variable[:] = np.cumsum(random.integers(-8, 9, SHAPE, "i2"), axis=2) / 64


def read_wind() -> Any:
    """Reads a step at a time, as a streaming program must, and returns the last."""
    with netCDF4.Dataset(WORK / "wind.nc") as file:
        variables = [file[name] for name in "uv"]
        for variable in variables if file.data_model == "NETCDF4" else ():
            variable.set_var_chunk_cache(size=1 << 28)
        for step in range(SHAPE[0]):
            last = [variable[step] for variable in variables]
    return last


def against_netcdf4() -> Iterator[Row]:
    for name, file_format, kind, options in STORAGE:
        save_wind(file_format, kind, options)
        tailrace(f"""
            wind: {{op: read_field, file: wind.nc, select: {{t: {SHAPE[0] - 1}}}}}
            out: {{op: write, data: wind, file: copy.h5}}
        """)
        with h5py.File(WORK / "copy.h5") as copy:
            is_same = np.array_equal(copy["wind/velocity"], np.stack(read_wind(), -1))
        require(is_same, f"{name} is misread")
        seconds = stage_seconds("wind: {op: read_field, file: wind.nc}", "wind")
        yield Row(
            f"Read 24 global wind fields: {name}", seconds, "netCDF4", peer_seconds(read_wind)
        )
    (WORK / "wind.nc").unlink()


def against_histogram() -> Row:
    stages = """
        points: {op: make_points, shape: uniform, count: 5000000, type: float64}
        grid: {op: deposit, points: points, resolution: 64, box: [[0, 0, 0], [1, 1, 1]]}
    """
    tailrace(stages + "    out: {op: write, data: [points, grid], file: copy.h5}")
    with h5py.File(WORK / "copy.h5") as copy:
        points, counts = copy["points/position"][:], copy["grid/density"][:] / 64**3
    (WORK / "copy.h5").unlink()

    def histogram() -> Any:
        return np.histogramdd(points, 64, [(0, 1)] * 3)[0]

    require(np.array_equal(histogram().T, counts), "the counts differ")
    seconds = stage_seconds(stages, "grid")
    return Row("Deposit 5 M points in 64³ cells", seconds, "NumPy", peer_seconds(histogram))


def against_swiftsimio() -> Row:
    """Radii run from half a pixel to 32, evenly in their logarithm, and rows are in no order."""
    count, pixels, random = 1_000_000, 1024, np.random.default_rng(1)
    position, mass = random.random((count, 3)), random.uniform(1, 2, count).astype("f4")
    radius = (2 ** random.uniform(-1, 5, count) / pixels).astype("f4")
    with h5py.File(WORK / "gas.h5", "w") as file:
        file["position"], file["mass"], file["smoothing_length"] = position, mass, radius
    stages = f"""
        gas: {{op: read_points, file: gas.h5}}
        map: {{op: deposit, points: gas, project: z, resolution: {pixels}, box: [[0, 0], [1, 1]]}}
    """
    x, y, length = position[:, 0].copy(), position[:, 1].copy(), radius / kernel_gamma

    def project() -> Any:
        return scatter_parallel(x, y, mass, length, pixels)

    def blurred(image: Any) -> Any:
        return image.reshape(16, 64, 16, 64).mean((1, 3))

    # Its kernel is another, and is not normalised on the pixels.
    tailrace(stages + "    out: {op: write, data: map, file: copy.h5}")
    with h5py.File(WORK / "copy.h5") as copy:
        ratio = blurred(copy["map/density"][:]) / blurred(project().T)
    require(np.allclose(ratio, 1, atol=0.03), "the maps differ")
    seconds = stage_seconds(stages, "map")
    for name in ("gas.h5", "copy.h5"):
        (WORK / name).unlink()
    work = "A 1024² map of 1 M SPH particles of widely varying size"
    return Row(work, seconds, "swiftsimio, parallel fast", peer_seconds(project), 3, goal=8)


def compare() -> Iterator[Row]:
    yield from against_netcdf4()
    yield against_histogram()
    yield against_swiftsimio()
