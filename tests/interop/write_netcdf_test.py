""".nc results as xarray, GDAL and pyproj open them."""

import netCDF4
import numpy as np
import pyproj
import pytest
import rasterio
import xarray


def write_map(path, crs, x, y):
    """A field whose `height` is x + 2 y, with y stored descending."""
    length = crs.axis_info[0].unit_name.replace(" ", "_")
    with netCDF4.Dataset(path, "w") as file:
        for name, nodes in {"x": x, "y": y}.items():
            file.createDimension(name, len(nodes))
            file.createVariable(name, "f8", name)[:] = nodes
            degrees = "degrees_east" if nodes is x else "degrees_north"
            file[name].units = degrees if crs.is_geographic else length
        file.createVariable("map", "i4").setncatts(crs.to_cf())
        file.createVariable("height", "f8", ("y", "x"))[:] = x + 2 * y[:, None]
        file["height"].grid_mapping = "map"


@pytest.mark.parametrize(
    ("code", "x0", "y0", "step"),
    [(32633, 5e5, 6e6, 10), (2263, 1e6, 2e5, 3), (3413, 1e5, -2e6, 1e3), (4326, 10, 50, 0.25)],
)
def test_a_raster_opens_in_its_place(run, tmp_path, code, x0, y0, step):
    crs = pyproj.CRS.from_epsg(code)
    x, y = x0 + step * np.arange(5), y0 - step * np.arange(4)
    write_map(tmp_path / "in.nc", crs, x, y)
    summary = run("f: {op: read_field, file: in.nc}\nout: {op: write, data: f, file: out.nc}")
    assert not summary["warnings"]
    with rasterio.open(tmp_path / "out.nc") as raster:
        assert raster.crs.to_epsg() == code
        assert raster.xy(1, 3) == pytest.approx((x[3], y[1]))
        assert np.array_equal(raster.read(1), x + 2 * y[:, None])
    with xarray.open_dataset(tmp_path / "out.nc", decode_coords="all") as dataset:
        attributes = {k: v for k, v in dataset["crs"].attrs.items() if k != "crs_wkt"}
    by_parts = pyproj.CRS.from_cf(attributes)
    assert by_parts.is_geographic == crs.is_geographic
    if code != 2263 and not crs.is_geographic:  # from_cf takes every map to be in metres
        assert pyproj.Proj(by_parts)(15, 70) == pytest.approx(pyproj.Proj(crs)(15, 70))


def test_trajectories_have_dates_and_degrees(run, data, tmp_path):
    run(f"""
        f: {{op: read_field, file: {data}/flow/era5_germany_24h.nc}}
        s: {{op: make_points, at: [[10, 51], [11, 52]]}}
        a: {{op: advect, field: f, points: s, duration: 7200, dt: 600, every: 6}}
        out: {{op: write, data: a, file: out.nc}}
        """)
    with (
        xarray.open_dataset(tmp_path / "out.nc") as paths,
        xarray.open_dataset(data / "flow" / "era5_germany_24h.nc") as wind,
    ):
        assert paths.attrs["featureType"] == "trajectory"
        assert np.array_equal(paths["time"], wind["valid_time"][:3])
        assert paths["status"].coords["lat"].isel(time=0).values.tolist() == [51, 52]
