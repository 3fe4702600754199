"""What every comparison uses. A comparison is bench/NAME/compare.py, whose `compare()` yields rows.

Its Debian packages are listed in packages.txt beside it, and any from PyPI in requirements.txt.
"""

import json
import os
import statistics
import subprocess
import textwrap
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
PROGRAM = ROOT / "build" / "tailrace"
WORK = ROOT / "build" / "bench"
THREADS = len(os.sched_getaffinity(0))
REPEATS = 5


@dataclass(frozen=True)
class Row:
    """The seconds that Tailrace and a peer take for the same work."""

    work: str
    seconds: float
    peer: str
    peer_seconds: float
    floor: float | None = None  # the least ratio that is acceptable
    note: str = ""
    goal: float | None = None  # the ratio that is aimed for


def require(condition: bool, complaint: str) -> None:
    """A time counts only if the answers agree."""
    if not condition:
        raise SystemExit(f"bench: {complaint}")


def run_json(*command: object) -> Any:
    """Runs a program in the work folder, and parses the last line that it prints."""
    words = [str(word) for word in command]
    result = subprocess.run(words, cwd=WORK, capture_output=True, text=True, check=False)
    require(result.returncode == 0, f"{' '.join(words)} failed:\n{result.stderr}")
    return json.loads(result.stdout.splitlines()[-1])


def tailrace(stages: str, *flags: str, device: str = "cpu") -> Any:
    """Runs the given stages in the work folder, and returns the JSON summary."""
    pipeline = WORK / "pipeline.yaml"
    pipeline.write_text("stages:\n" + textwrap.indent(textwrap.dedent(stages), "  "))
    return run_json(PROGRAM, "run", pipeline, "--json", "--no-fallback", "--device", device, *flags)


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def median_of(measure: Callable[[], float], repeats: int = REPEATS) -> float:
    """The median of several measurements, after one to warm up."""
    measure()
    return statistics.median(measure() for _ in range(repeats))


def stage_seconds(stages: str, stage: str, *flags: str, device: str = "cpu") -> float:
    return median_of(lambda: tailrace(stages, *flags, device=device)["stages"][stage]["seconds"])


def terrain(count: int) -> Path:
    """A file whose dataset /points/position holds float32 terrain points in random order."""
    path = WORK / f"terrain_{count}.h5"
    tailrace(f"""
        points: {{op: make_points, shape: terrain, count: {count}}}
        out: {{op: write, data: points, file: {path.name}}}
    """)
    return path


def build_peers(name: str) -> Path:
    """Builds the CMake project bench/NAME, and returns the folder of its programs."""
    folder = WORK / name
    configure = ["-S", str(ROOT / "bench" / name), "-B", str(folder), "-DCMAKE_BUILD_TYPE=Release"]
    for arguments in (configure, ["--build", str(folder), "--parallel", str(THREADS)]):
        result = subprocess.run(["cmake", *arguments], capture_output=True, text=True, check=False)
        require(result.returncode == 0, f"cannot build {name}:\n{result.stdout}{result.stderr}")
    return folder
