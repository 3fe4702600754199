// What the host offers this process.
#pragma once

#include <stdint.h>

// The instruction sets that CPU kernels are compiled for, in the order of TR_SIMD_PICK.
typedef enum { TR_SIMD_BASELINE, TR_SIMD_AVX2, TR_SIMD_AVX512 } tr_simd;

// The widest set that the processor has, or the narrower one that TAILRACE_SIMD names.
tr_simd tr_machine_simd(void);
const char *tr_simd_name(tr_simd simd);

// The processor's make and model, or else its architecture. Returns `name`.
const char *tr_machine_processor(char name[72]);
#define TR_PROCESSOR_TEXT tr_machine_processor((char[72]){0})

// Processors in this process's CPU set, or its cgroup's quota of them when that is lower.
int tr_machine_cores(void);

// The most memory that this process has had resident, in bytes.
int64_t tr_machine_peak_resident(void);

// Physical memory in bytes, or the cgroup's limit when that is lower.
int64_t tr_machine_memory(void);

// Seconds on a monotonic clock.
double tr_machine_now(void);
