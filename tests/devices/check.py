"""Tests the OpenCL kernels as far as is possible without a GPU; see docs/testing.md."""

import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import offline

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "build"

# Only `tailrace bench` launches this copy, and no result depends on it.
UNTRIED = "kernels/bandwidth/bandwidth.cl"

# Most of this trial is CLBlast's work, and far too long for a simulator.
TOO_LARGE = "ball_clblast"

# Oclgrind 21.10 lacks the `freeze` that the optimiser emits, and an intrinsic that inlining does.
OCLGRIND = {
    "OCLGRIND_BUILD_OPTIONS": "-cl-opt-disable -Dalways_inline=noinline",
    "OCLGRIND_DATA_RACES": "1",
    "OCLGRIND_UNINITIALIZED": "1",
    "OCLGRIND_CHECK_API": "1",
    "OCLGRIND_MAX_ERRORS": "3",
    "OCLGRIND_MAX_WGSIZE": "64",
    "OCLGRIND_NUM_THREADS": "1",
    "LD_PRELOAD": str(BUILD / "tests/devices/libshadows.so"),
}

# The sources of `kernel` stages, each with what Oclgrind must say of it.
PLANTED = {
    "float unset; n = unset;": "Uninitialized value",
    "tr_out0[0] = n = row + 1;": "data race",
    "tr_out0[1 << 20] = n = 1;": "Invalid write",
}
SCRATCH = """kernel void planted(global int *a) {
    int copy[999];
    for (int i = 0; i < a[0]; i++) copy[i] = a[i];
    a[0] = copy[a[1]];
}"""


def tailrace(*arguments, variables, **options):
    command = [BUILD / "tailrace", *arguments]
    common = {"TAILRACE_CACHE": "", "OMP_WAIT_POLICY": "passive"}
    return subprocess.run(command, env=os.environ | common | variables, text=True, **options)


def only_driver(library, scratch):
    """The variables that make OpenCL's loader see one driver."""
    vendors = Path(tempfile.mkdtemp(dir=scratch))
    (vendors / "only.icd").write_text(f"{library}\n")
    return {"OCL_ICD_VENDORS": str(vendors)}


def in_parallel(function, items):
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        yield from pool.map(function, items)


def check_pocl(scratch):
    """Two devices with a GPU's limits. It leaves a record of its launches for check_offline."""
    variables = only_driver("libpocl.so.2", scratch) | {
        "POCL_DEVICES": "pthread pthread",
        "POCL_MAX_WORK_GROUP_SIZE": "256",
        "POCL_MEMORY_LIMIT": "1",
        "POCL_SIGFPE_HANDLER": "0",
        "LD_PRELOAD": str(BUILD / "tests/devices/liblaunches.so"),
        "TEST_LAUNCHES": str(scratch),
    }
    if tailrace("check", "--device", "opencl:0,opencl:1", variables=variables).returncode:
        yield "tailrace check failed on PoCL"


def show(name, kernel, needs):
    print(
        f"{name:<44}{kernel:<18}{needs.registers:>5}{needs.scratch:>8}{needs.local_memory:>7}"
        f"{needs.waves:>6}{needs.nvidia_registers or '-':>12}{needs.nvidia_scratch:>8}"
    )


def recorded_programs(scratch):
    """Each program's file, options and text, and for each file the kernels that were launched."""
    texts = {
        str(path.relative_to(ROOT)): (BUILD / "generated" / path.relative_to(ROOT)).read_text()
        for path in ROOT.glob("kernels/**/*.cl")
    }
    files = {text: file for file, text in texts.items()}
    programs = [(UNTRIED, "-cl-std=CL1.2 -w -DTR_GROUP=256", texts.pop(UNTRIED))]
    launched = {file: set() for file in texts}
    for path in scratch.glob("*.cl"):
        source = path.read_text()
        file = files.get(source, "op: kernel")
        programs.append((file, path.with_suffix(".options").read_text(), source))
        marks = scratch.glob(f"{path.stem}.*.launched")
        launched.setdefault(file, set()).update(mark.name.split(".")[1] for mark in marks)
    return sorted(programs), launched


def check_offline(scratch):
    """Every program that the trials built: is each kernel launched, and free of scratch memory?"""
    planted = offline.measure(SCRATCH, "-w")["planted"]
    if not planted.scratch or not planted.nvidia_scratch:
        yield "the planted use of scratch memory went unseen"
    programs, launched = recorded_programs(scratch)
    for file, kernels in launched.items():
        if not kernels:
            yield f"no trial builds {file}; add one to pipeline/trials"

    print(f"{'':<62}{'AMD gfx90a':^26}{'NVIDIA sm_80':>20}")
    print(f"{'program':<44}{'kernel':<18}VGPRs scratch  local waves   registers scratch")
    results = in_parallel(lambda program: offline.measure(program[2], program[1]), programs)
    for (file, options, _), kernels in zip(programs, results, strict=True):
        variant = re.findall(r"-D(?!TR_GROUP)(?:TR_)?(\S+)", options)
        for kernel, needs in kernels.items():
            show(" ".join([file.removeprefix("kernels/"), *variant]), kernel, needs)
            if needs.scratch or needs.nvidia_scratch:
                yield f"{kernel} in {file} uses scratch memory"
            if needs.local_memory > 32768:
                yield f"{kernel} in {file} needs more local memory than OpenCL promises"
            if file != UNTRIED and kernel not in launched[file]:
                yield f"no trial launches {kernel} in {file}; add one to pipeline/trials"


def check_oclgrind(scratch):
    """Every trial on a simulator that reports races, stray accesses and uninitialised values."""
    variables = only_driver("/usr/lib/oclgrind/liboclgrind-rt-icd.so", scratch) | OCLGRIND
    for source, report in PLANTED.items():
        pipeline = scratch / "planted.yaml"
        pipeline.write_text(
            "stages:\n p: {op: make_points, shape: circle}\n"
            f" k: {{op: kernel, points: p, outputs: n, source: '{source}'}}\n"
        )
        run = tailrace("run", pipeline, variables=variables, capture_output=True)
        if report not in run.stderr:
            yield f"Oclgrind did not report '{report}' for '{source}':\n{run.stderr}"

    def simulate(trial):
        return tailrace("check", trial, variables=variables, capture_output=True)

    tables = "".join(path.read_text() for path in ROOT.glob("pipeline/trials/*.c"))
    trials = re.findall(r'^    \{"(\w+)",', tables, re.M)
    trials.remove(TOO_LARGE)
    for trial, run in zip(trials, in_parallel(simulate, trials), strict=True):
        row = re.search(r"^opencl:0  .*", run.stdout, re.M)
        print(row[0] if row else trial, run.stderr, sep="\n", end="")
        if run.returncode or run.stderr or not row[0].endswith("  ok"):
            yield f"{trial} failed under Oclgrind"


def check_intel(scratch):
    """A second vendor's compiler and runtime."""
    libraries = BUILD / "intel/lib"
    variables = only_driver(libraries / "libintelocl.so", scratch)
    if tailrace("check", "--device", "opencl", variables=variables).returncode:
        yield "tailrace check failed on Intel's runtime"


CHOICES = {
    "pocl": [check_pocl, check_offline],
    "oclgrind": [check_oclgrind],
    "intel": [check_intel],
}


def main(names):
    if not set(names) <= set(CHOICES):
        sys.exit(f"Choose from: {', '.join(CHOICES)}")
    sys.stdout.reconfigure(line_buffering=True)
    failures = []
    with tempfile.TemporaryDirectory() as scratch:
        for name in names or ["pocl", "oclgrind"]:
            for check in CHOICES[name]:
                print(f"\n{check.__doc__}\n")
                failures += check(Path(scratch))
    if failures:
        sys.exit("".join(f"\nFAILED: {failure}" for failure in failures))
    print("\nThe kernels passed.")


if __name__ == "__main__":
    main(sys.argv[1:])
