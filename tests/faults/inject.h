// Fault injection: the same scenario again and again, with each of its calls failing in turn.
//
// By default only the first call from each chain of callers fails, and only a third of those in
// every way. With TAILRACE_FAULT_STRIDE=K every K-th call fails in every way, so 1 gives them all.
#pragma once

#include "tests/faults/scenario.h"

// Each call fails once, and then from there on. An OpenCL call also fails with no fallback.
void inject_faults(const scenario *which, fault_kind kind);

// The disk is full after so many bytes of a file, for sizes up to that of the largest.
void inject_full_disk(const scenario *which);

// Calls `visit` with each of `tailrace check`'s pipelines, after its reference run.
void for_each_trial(void (*visit)(scenario *which));
