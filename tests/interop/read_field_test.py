"""Fields as read_field gives them, against netCDF4's and h5py's values."""

import json

import h5py
import netCDF4
import numpy as np
import pytest

CURRENTS = [f"{way}ward_eulerian_current_velocity" for way in ("east", "north")]


@pytest.fixture
def read_field(run, tmp_path):
    """Returns the datasets of the result, with a series' frames stacked, and the warnings."""

    def read(*flags, **keys):
        stage = json.dumps({"op": "read_field", **keys}, default=str)
        summary = run(f"f: {stage}\nout: {{op: write, data: f, file: out.h5}}", *flags)
        with h5py.File(tmp_path / "out.h5") as result:
            group = result["f"]
            found = {name: group[name][:] for name in group if name != "frames"}
            frames = list(group.get("frames", {}).values())
            for name in frames[0] if frames else ():
                found[name] = np.stack([frame[name][:] for frame in frames])
            return {**found, **group.attrs, "warnings": summary["warnings"]}

    return read


@pytest.mark.filterwarnings("ignore")  # of one file's _FillValue, which is NaN for integers
@pytest.mark.parametrize(
    ("pattern", "names", "keys", "index"),
    [
        ("arome_wind_20160114.nc", ["x_wind_10m", "y_wind_10m"], {}, ...),
        ("era5_germany_24h.nc", ["u10", "v10"], {}, ...),
        ("era5_packed_expver.nc", ["u100", "v100"], {"select": {"expver": 0}}, np.s_[:, 0]),
        ("eraint_uvz.nc", ["u", "v"], {"select": {"month": 1, "level": 2}}, np.s_[1, 2]),
        ("globcurrent/*.nc", CURRENTS, {}, ...),
    ],
)
def test_real_netcdf_files(read_field, data, pattern, names, keys, index):
    found = read_field(file=data / "flow" / pattern, **keys)
    files = [netCDF4.Dataset(path) for path in sorted((data / "flow").glob(pattern))]
    components = [np.ma.concatenate([file[name][index] for file in files]) for name in names]
    expected = np.ma.stack(components, -1).filled(np.nan)
    dimensions = files[0][names[0]].dimensions
    y, x = (files[0][name][:] for name in dimensions[-2:])

    assert not found["warnings"]
    assert found["velocity"].dtype == expected.dtype
    np.testing.assert_array_equal(found["velocity"], expected[..., np.argsort(y), :, :])
    assert np.array_equal(found["x"], x)
    assert np.array_equal(found["y"], np.sort(y))
    assert ("geographic" in found) == ("arome" not in pattern)
    if expected.ndim == 4:
        times = [file[dimensions[0]] for file in files]
        units = getattr(times[0], "units", None) or times[0].Unit
        dates = netCDF4.num2date(np.concatenate([time[:] for time in times]), units)
        seconds = netCDF4.date2num(dates, "seconds since 1970-01-01")
        assert np.array_equal(found["epoch"] + found["time"], seconds)


def test_a_real_hdf5_file(read_field, data):
    path = data / "flow" / "udevicex_ff.h5"
    found = read_field(file=path, axes=["z", "y", "x", "component"], columns=["density"])
    with h5py.File(path) as file:
        assert np.array_equal(found["velocity"], np.concatenate([file[c][:] for c in "uvw"], -1))
        assert np.array_equal(found["density"], file["density"][..., 0])


@pytest.mark.parametrize("chunks", [None, (1, 7, 50, 3, 3), (4, 16, 16, 16, 1)])
@pytest.mark.parametrize("memory", ["1G", "24M"])
def test_slabs_and_chunks_with_dimension_scales(read_field, tmp_path, chunks, memory):
    values = np.random.default_rng(1).random((5, 70, 50, 60, 3)).astype(">f4")
    axes = {"t": np.arange(5.0) ** 2, "x": -np.arange(70), "z": np.arange(50), "y": np.arange(60)}
    with h5py.File(tmp_path / "in.h5", "w") as file:
        stored = file.create_dataset("v", data=values, chunks=chunks, shuffle=bool(chunks))
        for dimension, (name, nodes) in zip(stored.dims, axes.items(), strict=False):
            file[f"scales/{name}_hash"] = nodes
            dimension.attach_scale(file[f"scales/{name}_hash"])
            dimension.label = name
    found = read_field("--memory", memory, file="in.h5")
    assert np.array_equal(found["velocity"], values[:, ::-1].transpose(0, 2, 3, 1, 4))
    assert np.array_equal(found["time"], axes["t"])
    assert bool(found["warnings"]) == (memory == "24M" and chunks is not None and chunks[0] > 1)


def test_groups_with_time_attributes_and_an_array_type(read_field, tmp_path):
    values = np.random.default_rng(2).random((12, 4, 5, 2))
    with h5py.File(tmp_path / "in.h5", "w") as file:
        for step, frame in enumerate(values):
            group = file.create_group(f"Step#{step}")
            group.attrs["time"] = step / 4
            group.create_dataset("velocity", (4, 5), np.dtype(("f8", 2)))[...] = frame
    found = read_field(file="in.h5")
    assert np.array_equal(found["velocity"], values)
    assert np.array_equal(found["time"], np.arange(12) / 4)


@pytest.mark.parametrize("calendar", ["standard", "julian", "noleap", "all_leap", "360_day"])
def test_calendars_unsigned_bytes_and_unwritten_values(read_field, tmp_path, calendar):
    units = ["days since 1500-02-01", "hours since 1900-03-01 06:00"]
    dates, expected = [], []
    for part, unit in enumerate(units):
        with netCDF4.Dataset(tmp_path / f"in_{part}.nc", "w") as file:
            group = file.createGroup("ocean")
            for name, length in {"time": 2, "y": 3, "x": 4}.items():
                file.createDimension(name, length)
            time = file.createVariable("time", "i4", "time")
            time.setncatts({"units": unit, "calendar": calendar})
            time[:] = [5, 40000]
            dates += list(netCDF4.num2date(time[:], unit, calendar))
            u = group.createVariable("u", "i1", ("time", "y", "x"), fill_value=-1)
            u[:] = np.arange(-12, 12).reshape(2, 3, 4)
            u.setncatts({"_Unsigned": "true", "scale_factor": np.float32(part + 0.5)})
            v = group.createVariable("v", "f4", ("time", "y", "x"), zlib=True)
            v[:, 1:] = 7
            expected.append(np.ma.stack([u[:], v[:]], -1).filled(np.nan))
    found = read_field(series="in_*.nc")
    np.testing.assert_array_equal(found["velocity"], np.concatenate(expected))
    assert found["time"].tolist() == [(date - dates[0]).total_seconds() for date in dates]


@pytest.mark.parametrize("kind", ["f4", "f8", "i2", "i4"])
@pytest.mark.parametrize("fills", [True, False])
@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4_CLASSIC", "NETCDF4"])
def test_gaps_are_those_of_netcdf4_in_every_format(read_field, tmp_path, form, fills, kind):
    values = np.arange(24).reshape(2, 3, 4)
    with netCDF4.Dataset(tmp_path / "in.nc", "w", format=form) as file:
        if not fills:
            file.set_fill_off()
        for name, length in {"time": None, "y": 3, "x": 4, "heat": 5}.items():
            file.createDimension(name, length)
        u, v, heat = (
            file.createVariable(name, kind, ("time", "y", "x")) for name in ("u", "v", "heat")
        )
        u[:] = np.where(values == 7, netCDF4.default_fillvals[kind], values)
        v[: 1 if fills else 2] = values[: 1 if fills else 2]
        heat[:] = values
        heat.setncatts({"missing_value": np.arange(1, 7).astype(kind), "scale_factor": 0.5})
    found = read_field(file="in.nc", columns=["heat"])
    with netCDF4.Dataset(tmp_path / "in.nc") as file:
        u, v, heat = (file[name][:].astype("f8").filled(np.nan) for name in ("u", "v", "heat"))
    np.testing.assert_array_equal(found["velocity"], np.stack([u, v], -1))
    np.testing.assert_array_equal(found["heat"], heat)
