"""Particles in real winds and currents, against a float64 integration made of SciPy's parts."""

import json

import h5py
import netCDF4
import numpy as np
import pyproj
import pytest
from scipy.interpolate import RegularGridInterpolator

CURRENTS = [f"{way}ward_eulerian_current_velocity" for way in ("east", "north")]
FLOWS = {  # the components, the seconds in a unit of time, and a step
    "era5_germany_24h.nc": (["u10", "v10"], 1, 120),
    "globcurrent/*.nc": (CURRENTS, 86400, 900),
    "arome_wind_20160114.nc": (["x_wind_10m", "y_wind_10m"], 1, 20),
}


def load(paths, names, unit):
    """The axes t, y and x, and the velocity in their units."""
    files = [netCDF4.Dataset(path) for path in paths]
    t, y, x = files[0][names[0]].dimensions
    times = np.concatenate([file[t][:] for file in files]).astype(float)
    axes = [(times - times[0]) * unit, *(np.array(files[0][name][:], float) for name in (y, x))]
    parts = [np.ma.concatenate([file[name][:] for file in files]) for name in names]
    values = np.ma.stack(parts, -1).astype(float).filled(np.nan)
    interpolate = RegularGridInterpolator(axes, values, bounds_error=False)
    if x == "x":  # on a conformal map
        projection = pyproj.Proj(files[0][files[0][names[0]].grid_mapping].proj4)
        nodes = projection(*np.meshgrid(axes[2], axes[1]), inverse=True)
        scales = projection.get_factors(*nodes).meridional_scale
        scale_at = RegularGridInterpolator(axes[1:], scales, bounds_error=False)

    def rate(time, at):
        velocity = interpolate((np.full(len(at), time), at[:, 1], at[:, 0]))
        if x == "x":
            return velocity * scale_at(at[:, ::-1])[:, None]
        velocity = np.degrees(velocity / 6371000)
        velocity[:, 0] /= np.cos(np.radians(at[:, 1]))
        return velocity

    return axes, rate


def integrate(rate, at, times):
    """NaN for a particle that stops."""
    for time, step in zip(times, np.diff(times), strict=False):
        k1 = rate(time, at)
        k2 = rate(time + step / 2, at + step / 2 * k1)
        k3 = rate(time + step / 2, at + step / 2 * k2)
        k4 = rate(time + step, at + step * k3)
        at = at + step / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return at


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("pattern", FLOWS)
def test_end_positions_are_within_a_thousandth_of_a_cell(run, data, tmp_path, pattern, direction):
    names, unit, dt = FLOWS[pattern]
    (times, y, x), rate = load(sorted((data / "flow").glob(pattern)), names, unit)
    seeds = np.random.default_rng(1).uniform([x.min(), y.min()], [x.max(), y.max()], (400, 2))
    # A quarter of the step, so that the error of the method counts too.
    moments = np.linspace(0, times[-1], 4 * round(times[-1] / dt) + 1)
    expected = integrate(rate, seeds, moments[::direction])
    arrives = np.isfinite(expected[:, 0])
    assert 50 < arrives.sum() < len(seeds)

    for device in ("cpu", "opencl"):
        for method in ("rk4", "rk45"):
            span = f"duration: {direction * times[-1]}, dt: {dt}, method: {method}"
            stages = f"""
                f: {{op: read_field, file: {json.dumps(str(data / "flow" / pattern))}}}
                p: {{op: make_points, at: {seeds.tolist()}}}
                s: {{op: advect, field: f, points: p, {span}}}
                out: {{op: write, data: s, file: out.h5}}
            """
            run(stages, device=device)
            with h5py.File(tmp_path / "out.h5") as result:
                found, status = result["s/position"][:], result["s/status"][:]
            # A particle that grazes a corner of the land may step over it.
            assert np.sum((status == 0) != arrives) <= 1
            cells = np.abs((found - expected) / [x[1] - x[0], y[1] - y[0]])
            print(pattern, device, method, cells[arrives & (status == 0)].max())
            assert cells[arrives & (status == 0)].max() < 1e-3


@pytest.mark.parametrize(
    ("name", "keys", "duration"),
    [
        ("eraint_uvz.nc", "select: {level: 0, month: 0}", 86400),
        ("era5_packed_expver.nc", "select: {expver: 0}", 3600),
        ("udevicex_ff.h5", "axes: [z, y, x, component]", 1),
    ],
)
def test_files_that_need_a_line_of_settings(run, data, tmp_path, name, keys, duration):
    run(f"""
        f: {{op: read_field, file: {json.dumps(str(data / "flow" / name))}, {keys}}}
        s: {{op: ftle, field: f, duration: {duration}, dt: {duration / 50}}}
        out: {{op: write, data: s, file: out.h5}}
    """)
    with h5py.File(tmp_path / "out.h5") as result:
        exponents = result["s/ftle"][:]
    assert np.isfinite(exponents).mean() > 0.4
    assert np.nanmax(exponents) > 0
