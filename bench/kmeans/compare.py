"""Twenty iterations of k-means from the same centres, against scikit-learn and faiss."""

from collections.abc import Callable, Iterator
from typing import Any

import faiss
import h5py
import numpy as np
from sklearn.cluster import KMeans

from bench.common import WORK, Row, median_of, require, seconds_of, tailrace

ITERATIONS, REPEATS = 20, 3
STAGES = f"""
    p: {{op: read_points, file: features.h5, dataset: points}}
    c: {{op: read_points, file: features.h5, dataset: centers}}
    it: {{op: kmeans, points: p, centers: c, iterations: {ITERATIONS}, tolerance: 0}}
"""


def overlapping_blobs(rows: int, dimensions: int, blobs: int) -> Any:
    random = np.random.default_rng(1)
    middles = random.uniform(-1, 1, (blobs, dimensions)).astype(np.float32)
    noise = random.standard_normal((rows, dimensions), np.float32)
    return middles[random.integers(0, blobs, rows)] + 0.15 * dimensions**0.5 * noise


def scikit_learn(points: Any, centers: Any) -> float:
    model = KMeans(len(centers), init=centers, n_init=1, max_iter=ITERATIONS, tol=0)
    return float(model.fit(points).inertia_)


def with_faiss(points: Any, centers: Any) -> float:
    """It would otherwise train on a sample."""
    k, dimensions = centers.shape
    model = faiss.Kmeans(dimensions, k, niter=ITERATIONS, max_points_per_centroid=len(points))
    model.train(points, init_centroids=centers)
    return float(model.assign(points)[0].sum(dtype=float))


def time_peer(peer: Callable[[Any, Any], float], points: Any, k: int, inertia: float) -> float:
    """The peers work in float32, so a few rows go to other groups."""

    def work() -> None:
        require(abs(peer(points, points[:k]) / inertia - 1) < 2e-3, "the inertia differs")

    return median_of(lambda: seconds_of(work), REPEATS)


def compare() -> Iterator[Row]:
    for rows, dimensions, k, floor, goal in ((2_000_000, 3, 100, 3, 10), (500_000, 50, 256, 1, 2)):
        points = overlapping_blobs(rows, dimensions, k)
        with h5py.File(WORK / "features.h5", "w") as file:
            file.update(points=points, centers=points[:k])
        inertia = tailrace(STAGES)["stages"]["it"]["inertia"]
        ours = median_of(lambda: tailrace(STAGES)["stages"]["it"]["seconds"], REPEATS)
        times = {"scikit-learn": time_peer(scikit_learn, points, k, inertia)}
        if dimensions > 3:
            times["faiss"] = time_peer(with_faiss, points, k, inertia)
        peer = min(times, key=times.__getitem__)
        work = f"k-means of {rows:,} x {dimensions}, k = {k}"
        yield Row(work, ours, peer, times[peer], floor, goal=goal)
