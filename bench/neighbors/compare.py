"""Groups against SciPy and `dbscan`; shape features and outliers against Open3D.

All are on 2 M points in random order.

SciPy's pair search and components are serial. Open3D uses every core, and stops at the
covariances, whereas Tailrace goes on to their eigenvalues.
"""

import time
from collections.abc import Iterator
from pathlib import Path

import dbscan
import h5py
import numpy as np
import open3d
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from bench.common import WORK, Row, build_peers, require, run_json, stage_seconds, tailrace

COUNT = 2_000_000
NEIGHBORS, MIN_SIZE, STRIDE = 30, 20, 20
MIN_NEIGHBORS, OUTLIER_NEIGHBORS = 10, 20
# In mean spacings: just short of where uniform points percolate, and the usual one for haloes.
DISTANCES = {"uniform": 0.8, "clustered": 0.2}
DBSCAN_DISTANCES = {"uniform": 1.2, "clustered": 0.2}


def make_cloud(kind: str, count: int) -> NDArray[np.float32]:
    """One point to a unit of volume. If clustered, two thirds are in Plummer spheres."""
    random = np.random.default_rng(1)
    side = count ** (1 / 3)
    points = random.uniform(0, side, (count, 3))
    if kind == "clustered":
        members = 2 * count // 3
        masses = np.geomspace(20, 20_000, count // 4000)
        halo = random.choice(len(masses), members, p=masses / masses.sum())
        reach = (
            0.07 * np.cbrt(masses[halo]) / np.sqrt(random.uniform(0, 0.99, members) ** -(2 / 3) - 1)
        )
        heading = random.normal(size=(members, 3))
        heading /= np.linalg.norm(heading, axis=1, keepdims=True)
        points[:members] = (
            random.uniform(0, side, (len(masses), 3))[halo] + reach[:, None] * heading
        )
    return random.permutation(points).astype(np.float32)


def stages(points: NDArray[np.float32], keys: str) -> str:
    with h5py.File(WORK / "cloud.h5", "w") as file:
        file["position"] = points
    return f"points: {{op: read_points, file: cloud.h5}}\nnear: {{points: points, {keys}}}\n"


def columns_of(pipeline: str, *names: str) -> list[NDArray[np.float64]]:
    tailrace(pipeline + "out: {op: write, data: near, file: near.h5}")
    with h5py.File(WORK / "near.h5") as result:
        return [result["near"][name][:] for name in names]


def time_scipy(points: NDArray[np.float32], distance: float, pipeline: str) -> float:
    times = []
    for _ in range(2):
        start = time.perf_counter()
        tree = cKDTree(points, balanced_tree=False, compact_nodes=False)  # its quickest build
        pairs = tree.query_pairs(distance, output_type="ndarray")
        graph = coo_array((np.ones(len(pairs), bool), pairs.T), shape=(len(points),) * 2)
        _, theirs = connected_components(graph, directed=False)
        times.append(time.perf_counter() - start)

    (ours,) = columns_of(pipeline, "group")
    kept = np.bincount(theirs)[theirs] >= MIN_SIZE
    require(np.array_equal(kept, ours >= 0), "SciPy puts other points in groups")
    counts = {len(np.unique(labels[kept])) for labels in (ours, theirs, ours * COUNT + theirs)}
    require(len(counts) == 1, "SciPy finds other groups")
    return min(times)


def time_open3d(programs: Path, points: NDArray[np.float32], pipeline: str) -> float:
    points.tofile(WORK / "cloud.f32")
    answer = run_json(programs / "open3d_covariances", "cloud.f32", NEIGHBORS, STRIDE, "near.f64")
    values = np.linalg.eigvalsh(np.fromfile(WORK / "near.f64").reshape(-1, 3, 3))
    least, middle, most = (values / values.sum(axis=1, keepdims=True)).T
    ours = np.stack(columns_of(pipeline, "linearity", "planarity", "sphericity"))[:, ::STRIDE]
    error = np.abs(ours - [most - middle, 2 * (middle - least), 3 * least]).max(axis=0)
    # Where two points tie for last place, Open3D keeps only one.
    require(bool(np.mean(error > 1e-5) < 1e-4), "Open3D finds other covariances")
    return float(answer["seconds"])


def compare_dbscan(kind: str, points: NDArray[np.float32]) -> Row:
    distance, doubles = DBSCAN_DISTANCES[kind], points.astype(np.float64)
    keys = f"op: find_groups, distance: {distance}, min_neighbors: {MIN_NEIGHBORS}"
    pipeline = stages(points, keys)
    start = time.perf_counter()
    theirs, _ = dbscan.DBSCAN(doubles, eps=distance, min_samples=MIN_NEIGHBORS)
    seconds = time.perf_counter() - start
    (ours,) = columns_of(pipeline, "group")
    # The peer is not exact: it differs from SciPy's counts on about one point in a thousand.
    require(bool(np.mean((ours < 0) != (theirs < 0)) < 0.005), "dbscan finds other noise")
    require(abs(ours.max() - theirs.max()) <= 0.02 * theirs.max(), "dbscan finds other groups")
    work = f"DBSCAN, 2 M {kind} points"
    return Row(work, stage_seconds(pipeline, "near"), "dbscan", seconds, 3, goal=8)


def compare_outliers(kind: str, points: NDArray[np.float32]) -> Row:
    pipeline = stages(points, f"op: remove_outliers, neighbors: {OUTLIER_NEIGHBORS}, sigmas: 2")
    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points.astype(np.float64)))
    start = time.perf_counter()
    theirs, _ = cloud.remove_statistical_outlier(OUTLIER_NEIGHBORS, 2)
    seconds = time.perf_counter() - start
    (ours,) = columns_of(pipeline, "position")
    require(np.array_equal(ours, np.asarray(theirs.points)), "Open3D keeps other points")
    work = f"Statistical outliers, 2 M {kind} points"
    return Row(work, stage_seconds(pipeline, "near"), "Open3D", seconds, 5, goal=10)


def compare() -> Iterator[Row]:
    programs = build_peers("neighbors")
    for kind, distance in DISTANCES.items():
        points, tenth = make_cloud(kind, COUNT), make_cloud(kind, COUNT // 10)
        yield compare_dbscan(kind, points)
        yield compare_outliers(kind, points)
        for op, keys in (
            ("find_groups", f"distance: {distance}, min_size: {MIN_SIZE}"),
            ("shape_features", f"neighbors: {NEIGHBORS}"),
        ):
            small = stage_seconds(stages(tenth, f"op: {op}, {keys}"), "near")
            pipeline = stages(points, f"op: {op}, {keys}")
            ours, work = stage_seconds(pipeline, "near"), f"{op}, 2 M {kind} points"
            if op == "find_groups":
                yield Row(work, ours, "SciPy", time_scipy(points, distance, pipeline), 5)
            else:
                yield Row(work, ours, "Open3D", time_open3d(programs, points, pipeline), 3)
            note = f"{ours / small:.3g}× the time of a tenth"
            yield Row("The same", ours, "13 × its time on 200,000", 13 * small, 1, note)
