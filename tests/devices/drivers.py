"""Running the program on one OpenCL driver."""

import os
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("TAILRACE_BUILD", ROOT / "build")).resolve()
OCLGRIND = "/usr/lib/oclgrind/liboclgrind-rt-icd.so"


def tailrace(*arguments, variables, loader=(), **options):
    command = [*loader, BUILD / "tailrace", *arguments]
    common = {"TAILRACE_CACHE": "", "TAILRACE_SELF_TEST": "off", "OMP_WAIT_POLICY": "passive"}
    return subprocess.run(command, env=os.environ | common | variables, text=True, **options)


def preloaded(name):
    return {"LD_PRELOAD": str(BUILD / f"tests/devices/lib{name}.so")}


def only_driver(library, scratch):
    """The variables that make OpenCL's loader see one driver."""
    vendors = Path(tempfile.mkdtemp(dir=scratch))
    (vendors / "only.icd").write_text(f"{library}\n")
    return {"OCL_ICD_VENDORS": str(vendors)}


def in_parallel(function, items):
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        yield from pool.map(function, items)
