"""DBSCAN against scikit-learn, and the outlier filters against Open3D."""

import h5py
import numpy as np
import pytest


@pytest.fixture
def apply(run, tmp_path):
    """Runs one stage on some points, and returns its group in the result file."""

    def apply_stage(points, keys, *flags):
        with h5py.File(tmp_path / "in.h5", "w") as file:
            file["position"] = points
            file["number"] = np.arange(len(points))
        stages = f"""
            p: {{op: read_points, file: in.h5, dataset: position, columns: all}}
            s: {{points: p, {keys}}}
            out: {{op: write, data: s, file: out.h5}}
        """
        run(stages, *flags)
        return h5py.File(tmp_path / "out.h5")["s"]

    return apply_stage


def clumps():
    """Blobs in noise, with a pile of coincident points and a lattice whose distances tie."""
    random = np.random.default_rng(5)
    blobs = random.uniform(0, 20, (30, 1, 3)) + random.normal(0, 0.5, (30, 300, 3))
    lattice = np.indices((6, 6, 6)).reshape(3, -1).T * 0.5 + 30
    parts = [blobs.reshape(-1, 3), random.uniform(0, 20, (3000, 3)), np.ones((25, 3)), lattice]
    return random.permutation(np.concatenate(parts))


@pytest.mark.parametrize("memory", ["1G", "1M"])
def test_cores_noise_and_groups_are_scikit_learns(apply, memory):
    cluster = pytest.importorskip("sklearn.cluster")
    points = clumps()
    theirs = cluster.DBSCAN(eps=0.5, min_samples=7).fit(points)
    keys = "op: find_groups, distance: 0.5, min_neighbors: 7"
    ours = apply(points, keys, "--memory", memory)["group"][:]
    assert np.array_equal(ours < 0, theirs.labels_ < 0)
    cores = theirs.core_sample_indices_
    pairs = set(zip(ours[cores], theirs.labels_[cores], strict=True))
    assert len(pairs) == ours.max() + 1 == theirs.labels_.max() + 1 > 20


@pytest.mark.parametrize("by_radius", [False, True])
def test_the_rows_kept_are_open3ds(apply, by_radius):
    open3d = pytest.importorskip("open3d")
    points = clumps()
    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points))
    if by_radius:
        keys, (_, kept) = "radius: 0.5, min_neighbors: 5", cloud.remove_radius_outlier(4, 0.5)
    else:
        keys, (_, kept) = "neighbors: 20, sigmas: 1.5", cloud.remove_statistical_outlier(20, 1.5)
    assert apply(points, f"op: remove_outliers, {keys}")["number"][:].tolist() == list(kept)
