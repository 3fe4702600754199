"""LAZ against laspy with lazrs, in both directions."""

import struct

import laspy
import numpy as np
import pytest

FORMATS = [0, 1, 2, 3, 6, 7, 8]


def runs(rng, count, low, high, length):
    """Random values, each held for about `length` points."""
    return rng.integers(low, high, count)[np.cumsum(rng.random(count) < 1 / length) % count]


def flight_times(rng, count):
    """Interleaved lines, with repeats, gaps, steps back and leaps."""
    steps = rng.choice([0, 1, 1, 1, 1, 2, 7, 40, 600, -1, -4, -30, 0.2, 1e7], count) * 1e-5
    return 1e5 + np.cumsum(steps) % 1e3 + 1e4 * runs(rng, count, 0, 6, 30)


def make_survey(point_format, count, noise=False):
    rng = np.random.default_rng(point_format)
    header = laspy.LasHeader(version="1.4", point_format=point_format)
    header.add_extra_dims([laspy.ExtraBytesParams(n, t) for n, t in (("a", "u2"), ("b", "i4"))])
    survey = laspy.LasData(header, laspy.ScaleAwarePointRecord.zeros(count, header=header))
    records = survey.points.array
    for name in records.dtype.names:
        if name == "gps_time":
            records[name] = rng.normal(0, 1e9, count) if noise else flight_times(rng, count)
        elif noise:
            records[name] = rng.integers(-(2**31) + 2, 2**31 - 2, count)
        elif name in "XYZ":
            records[name] = np.cumsum(rng.normal(0, 10 ** rng.uniform(-1, 5, count)).astype(int))
        else:
            records[name] = runs(rng, count, 0, 2**16, rng.choice([1.2, 4, 50]))
    if "red" in records.dtype.names:
        grey = runs(rng, count, 0, 3, 20) == 0
        records["green"][grey] = records["blue"][grey] = records["red"][grey]
    return survey


def require_same(group, survey):
    assert np.array_equal(group["position"], survey.xyz)
    for name in set(survey.point_format.dimension_names) - set("XYZ"):
        assert np.array_equal(group[name], survey[name]), name


def convert(run, source, target):
    run(f"p: {{op: read_points, file: {source}}}\nout: {{op: write, data: p, file: {target}}}")


@pytest.mark.parametrize("noise", [False, True])
@pytest.mark.parametrize("point_format", FORMATS)
def test_each_reads_what_the_other_wrote(run, read, tmp_path, point_format, noise):
    survey = make_survey(point_format, 5_000 if noise else 50_001, noise)
    survey.write(tmp_path / "theirs.laz")
    require_same(read(file="theirs.laz"), survey)
    convert(run, "theirs.laz", "ours.laz")
    for backend in (laspy.LazBackend.Lazrs, laspy.LazBackend.LazrsParallel):
        back = laspy.read(tmp_path / "ours.laz", laz_backend=backend)
        assert back.header.are_points_compressed
        assert back.points.array.tobytes() == survey.points.array.tobytes()
    assert (tmp_path / "ours.laz").stat().st_size < 1.01 * (tmp_path / "theirs.laz").stat().st_size


def test_each_layer_can_be_read_alone(read, tmp_path):
    survey = make_survey(8, 2_000)
    survey.write(tmp_path / "a.laz")
    for name in set(survey.point_format.dimension_names) - set("XYZ"):
        assert np.array_equal(read(file="a.laz", columns=[name])[name], survey[name]), name


@pytest.mark.parametrize("layout", ["offset at the end", "no chunks"])
def test_files_from_writers_that_could_not_seek(read, tmp_path, layout):
    survey = make_survey(3, 2_000)
    survey.write(tmp_path / "a.laz")
    file = bytearray((tmp_path / "a.laz").read_bytes())
    (start,) = struct.unpack_from("<I", file, 96)
    (table,) = struct.unpack_from("<q", file, start)
    if layout == "no chunks":
        file[file.index(b"laszip encoded") + 52] = 1
        file = file[:start] + file[start + 8 : table]
    else:
        file += file[start : start + 8]
        struct.pack_into("<q", file, start, -1)
    (tmp_path / "a.laz").write_bytes(file)
    require_same(read(file="a.laz"), survey)


@pytest.mark.parametrize("name", ["simple", "simple.copc", "autzen_trim", "1_4_w_evlr"])
def test_real_surveys_go_in_and_out(run, read, data, tmp_path, name):
    path = data / "points" / f"{name}.laz"
    survey = laspy.read(path)
    require_same(read(file=path), survey)
    convert(run, path, "out.laz")
    back = laspy.read(tmp_path / "out.laz")
    assert back.points.array.tobytes() == survey.points.array.tobytes()

    def records(las):
        every = [*las.vlrs, *(las.evlrs or [])]
        return [(r.record_id, r.record_data_bytes()) for r in every if r.user_id != "copc"]

    assert records(back) == records(survey)


def test_waveform_packets_are_refused_by_name(run, tmp_path):
    for name in ("a.las", "a.laz"):
        laspy.LasData(laspy.LasHeader(version="1.4", point_format=9)).write(tmp_path / name)
        with pytest.raises(AssertionError, match=r"point format 9.* waveform packets"):
            convert(run, name, "b.laz")
