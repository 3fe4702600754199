"""What the Python package adds to a run. It is installed into the benchmark's environment first."""

import importlib
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import h5py

from bench.common import ROOT, Row, median_of, require, seconds_of, terrain


def resident_bytes() -> int:
    return 4096 * int(Path("/proc/self/statm").read_text().split()[1])


def compare() -> Iterator[Row]:
    subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", str(ROOT)], check=True)
    importlib.invalidate_caches()
    tr = importlib.import_module("tailrace")
    with h5py.File(terrain(10_000_000)) as file:
        points = file["points/position"][:]

    small = tr.cluster(points[:1000], cell_size=9.5)
    seconds = median_of(lambda: seconds_of(small.run), 1000)
    before = resident_bytes()
    for _ in range(10_000):
        small.run()
    grown = resident_bytes() - before
    require(grown < 1_000_000, f"ten thousand calls kept {grown} bytes")
    yield Row("A call on 1,000 points", seconds, "2 ms", 0.002, 1, f"{grown} bytes kept by 10,000")

    large = tr.cluster(points, cell_size=9.5)
    stage = median_of(lambda: large.run().summary["stages"]["cluster"]["seconds"], 9)
    whole = median_of(lambda: seconds_of(large.run), 9)
    yield Row("Cluster an array of 10 M points", whole, "the stage alone", stage, 1 / 1.2)
