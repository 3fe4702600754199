"""A formula and statistics for each label, on 10 M particles, against NumPy (which is serial)."""

from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from bench.common import WORK, Row, median_of, require, seconds_of, stage_seconds, tailrace

ROWS, LABELS = 10_000_000, 100_000
READ = "p: {op: read_points, file: particles.h5, dataset: position, columns: all}\n"
COMPUTE = "it: {op: compute, points: p, set: {energy: '0.5 * mass * dot(velocity, velocity)'}}\n"
SUMMARIZE = (
    "it: {op: summarize, points: p, per: label, columns: {mass: sum(mass), vx: mean(velocity.x), "
    "vy: 'mean(velocity.y, mass)', spread: std(velocity.z)}}\n"
)

Columns = dict[str, Any]


def make_particles() -> Columns:
    random = np.random.default_rng(1)
    columns: Columns = {
        "position": random.random((ROWS, 3), np.float32),
        "velocity": random.standard_normal((ROWS, 3), np.float32),
        "mass": 1 + random.random(ROWS, np.float32),
        "label": random.integers(0, LABELS, ROWS),
    }
    with h5py.File(WORK / "particles.h5", "w") as file:
        file.update(columns)
    return columns


def energy_of(particles: Columns) -> Columns:
    """The quickest of NumPy's ways. It works in float32, where Tailrace works in float64."""
    velocity = particles["velocity"]
    return {"energy": 0.5 * particles["mass"] * np.einsum("ij,ij->i", velocity, velocity)}


def statistics_of(particles: Columns) -> Columns:
    """The four aggregates, and the count and mean position that `summarize` gives as well."""
    label, mass, velocity = particles["label"], particles["mass"], particles["velocity"]
    count, total = np.bincount(label), np.bincount(label, mass)

    def mean(values: Any) -> Any:
        return np.bincount(label, values) / count

    vz = velocity[:, 2].astype(float)
    return {
        "count": count,
        "position": np.stack([mean(axis) for axis in particles["position"].T], 1),
        "mass": total,
        "vx": mean(velocity[:, 0]),
        "vy": np.bincount(label, mass * velocity[:, 1]) / total,
        "spread": np.sqrt(mean(vz * vz) - mean(vz) ** 2),
    }


def check(stage: str, expected: Columns) -> None:
    tailrace(READ + stage + "out: {op: write, data: it, file: statistics.h5}")
    with h5py.File(WORK / "statistics.h5") as result:
        for name, values in expected.items():
            require(np.allclose(result["it"][name][:], values, 1e-6, 1e-7), f"{name} differs")


def compare() -> Iterator[Row]:
    particles = make_particles()
    check(COMPUTE, energy_of(particles))
    check(SUMMARIZE, statistics_of(particles))
    theirs = median_of(lambda: seconds_of(lambda: energy_of(particles)))
    ours = stage_seconds(READ + COMPUTE, "it")
    yield Row("Kinetic energy of 10 M rows", ours, "NumPy", theirs, 2, goal=5)
    theirs = median_of(lambda: seconds_of(lambda: statistics_of(particles)), 3)
    ours = stage_seconds(READ + SUMMARIZE, "it")
    yield Row("Four aggregates for 100 k labels", ours, "NumPy's bincount", theirs, 2, goal=5)
