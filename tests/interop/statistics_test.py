"""Formulas, statistics and k-means on real files, against NumPy, SciPy and scikit-learn."""

import h5py
import laspy
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.stats import binned_statistic_2d
from sklearn.cluster import KMeans
from sklearn.datasets import make_blobs

BOX = 50000.0
KELVIN = 2 / 3 * 1e6 * 0.59 * 1.67262e-27 / 1.380649e-23  # for 1 (km/s)^2
on_devices = pytest.mark.parametrize("device", ["cpu", "opencl"])


def nearest_image(offsets):
    return offsets - BOX * np.round(offsets / BOX)


@on_devices
def test_a_height_raster_is_scipy_s_binned_statistic(run, data, tmp_path, device):
    path = data / "points/autzen_trim.laz"
    run(
        f"""
        survey: {{op: read_points, file: {path}}}
        raster: {{op: summarize, points: survey, cell_size: [1, 1], columns: {{height: max(z)}}}}
        out: {{op: write, data: raster, file: out.h5}}
        """,
        "--memory=16M",
        device=device,
    )
    survey = laspy.read(path)
    x, y, z = (np.array(values) for values in (survey.x, survey.y, survey.z))
    edges = [np.arange(np.floor(values.min()), np.floor(values.max()) + 2) for values in (y, x)]
    raster = h5py.File(tmp_path / "out.h5")["raster"]
    assert_array_equal(raster["height"], binned_statistic_2d(y, x, z, "max", edges).statistic)
    assert_array_equal(raster["x"], edges[1][:-1] + 0.5)
    assert_array_equal(raster["y"], edges[0][:-1] + 0.5)


def check_haloes(haloes, position, velocity, mass):
    pairs = KDTree(position, boxsize=BOX).query_pairs(400, output_type="ndarray")
    links = coo_matrix((np.ones(len(pairs)), pairs.T), shape=(len(mass), len(mass)))
    labels = connected_components(links, directed=False)[1]
    large = np.flatnonzero(np.bincount(labels) >= 20)
    assert len(large) == len(haloes["mass"]) > 10
    centers = KDTree(haloes["position"][:], boxsize=BOX)
    crossing = 0
    for label in large:
        at, speeds, weights = (values[labels == label] for values in (position, velocity, mass))
        crossing += np.ptp(at, axis=0).max() > BOX / 2
        center = (at[0] + np.average(nearest_image(at - at[0]), 0, weights)) % BOX
        gap, row = centers.query(center)
        squares = np.average((speeds - np.average(speeds, 0, weights)) ** 2, 0, weights)
        assert gap < 1e-9
        assert_allclose(haloes["mass"][row], weights.sum(), rtol=1e-14)
        assert_allclose(haloes["dispersion"][row], np.sqrt(squares.mean()), rtol=1e-13)
    assert crossing > 0


@on_devices
def test_one_pipeline_gives_numpy_s_haloes_profile_and_map(run, data, tmp_path, device):
    path = data / "sph/gadget4_lcdm_gas_004.hdf5"
    center = [500, 49000, 25000]
    run(
        f"""
        gas: {{op: read_points, file: {path}, particle_type: gas,
              columns: [mass, velocity, InternalEnergy]}}
        groups: {{op: find_groups, points: gas, distance: 400, min_size: 20}}
        catalogue:
          op: summarize
          points: groups
          per: group
          columns:
            mass: sum(mass)
            position: mean(position, mass)
            spread: std(velocity, mass)
        haloes: {{op: compute, points: catalogue, set: {{dispersion: length(spread) / sqrt(3)}}}}
        placed:
          op: compute
          points: gas
          set:
            shell: floor(distance(position, {center}) / 2500)
            temperature: InternalEnergy * {KELVIN}
        shells: {{op: summarize, points: placed, per: shell, columns: {{mass: sum(mass)}}}}
        profile:
          op: compute
          points: shells
          set: {{density: mass / (4 / 3 * pi * 2500^3 * ((shell + 1)^3 - shell^3))}}
        map: {{op: summarize, points: placed, cell_size: [1000, 1000],
              columns: {{temperature: "mean(temperature, mass)"}}}}
        out: {{op: write, data: [haloes, profile, map], file: out.h5}}
        """,
        device=device,
    )
    snapshot, result = h5py.File(path), h5py.File(tmp_path / "out.h5")
    position, velocity, energy = (
        snapshot["PartType0"][name][:].astype(float)
        for name in ("Coordinates", "Velocities", "InternalEnergy")
    )
    mass = np.full(len(position), snapshot["Header"].attrs["MassTable"][0])
    check_haloes(result["haloes"], position, velocity, mass)

    radii = np.linalg.norm(nearest_image(position - center), axis=1)
    shell_mass = np.bincount((radii // 2500).astype(int), mass)
    density = shell_mass / np.diff(4 / 3 * np.pi * (2500.0 * np.arange(len(shell_mass) + 1)) ** 3)
    assert_allclose(result["profile/density"], density[shell_mass > 0], rtol=1e-12)

    edges = np.arange(0, BOX + 1, 1000)
    heat, weight = (
        np.histogram2d(position[:, 1], position[:, 0], edges, weights=weights)[0]
        for weights in (mass * energy * KELVIN, mass)
    )
    expected = heat / np.where(weight > 0, weight, np.nan)
    assert_allclose(result["map/temperature"], expected, rtol=1e-12)


def save_points(path, points):
    with h5py.File(path, "w") as file:
        file["position"] = points


@on_devices
@pytest.mark.parametrize(
    ("dimensions", "keys"), [(3, {}), (50, {"max_iter": 4}), (130, {"tol": 0})]
)
def test_kmeans_from_the_same_centres_is_scikit_learn_s(run, tmp_path, dimensions, keys, device):
    points = make_blobs(6000, dimensions, centers=9, cluster_std=3, random_state=1)[0]
    centers = points[:20].copy()
    centers[7] = 1000  # its group is empty at first
    save_points(tmp_path / "points.h5", points)
    save_points(tmp_path / "centers.h5", centers)
    theirs = KMeans(20, init=centers, n_init=1, **keys).fit(points)
    ours = run(
        f"""
        p: {{op: read_points, file: points.h5, transpose: false}}
        c: {{op: read_points, file: centers.h5, transpose: false}}
        k: {{op: kmeans, points: p, centers: c, iterations: {theirs.max_iter},
            tolerance: {theirs.tol}}}
        out: {{op: write, data: k, file: out.h5}}
        """,
        device=device,
    )["stages"]["k"]
    assert_array_equal(h5py.File(tmp_path / "out.h5")["k/group"], theirs.labels_)
    assert ours["iterations"] == theirs.n_iter_
    assert ours["inertia"] == pytest.approx(theirs.inertia_, rel=1e-10)


def test_kmeans_starts_about_as_well_as_scikit_learn(run, data):
    path = data / "points/autzen_trim.laz"
    points = laspy.read(path).xyz
    ours, theirs = [], []
    for seed in range(3):
        stages = f"""
            p: {{op: read_points, file: {path}, columns: none}}
            k: {{op: kmeans, points: p, k: 60, seed: {seed}, iterations: 1}}
        """
        ours.append(run(stages)["stages"]["k"]["inertia"])
        theirs.append(KMeans(60, max_iter=1, random_state=seed).fit(points).inertia_)
    assert len(set(ours)) == 3
    assert np.mean(ours) < 1.05 * np.mean(theirs)


def test_a_survey_is_cleaned_and_thinned_and_keeps_its_attributes(run, data, tmp_path):
    path = data / "points/autzen_trim.laz"
    run(f"""
        survey: {{op: read_points, file: {path}, columns: all}}
        clean: {{op: remove_outliers, points: survey, radius: 4, min_neighbors: 5}}
        thin: {{op: cluster, points: clean, cell_size: 5, keep: nearest}}
        out: {{op: write, data: thin, file: thin.laz}}
    """)
    before, after = laspy.read(path), laspy.read(tmp_path / "thin.laz")
    is_kept = KDTree(before.xyz).query_ball_point(before.xyz, 4, return_length=True) >= 5
    assert 0 < is_kept.sum() < len(before)
    assert len(after) == len(np.unique(np.floor(before.xyz[is_kept] / 5), axis=0))
    names = list(before.point_format.dimension_names)

    def rows_of(survey):
        return np.stack([np.array(survey[name], float) for name in names], 1)

    assert set(map(tuple, rows_of(after))) <= set(map(tuple, rows_of(before)[is_kept]))

    def projection_of(survey):
        records = survey.header.vlrs
        return [it.record_data_bytes() for it in records if it.user_id == "LASF_Projection"]

    assert projection_of(after) == projection_of(before) != []
