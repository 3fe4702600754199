// Choosing a CPU kernel at run time.
//
// The build compiles every NAME_cpu.c once for each instruction set. Such a file keeps its
// functions static and exports one table of them, named with TR_SIMD_NAME. Its header declares the
// table with TR_SIMD_DECLARE, and a stage takes the right one with TR_SIMD_PICK.
#pragma once

#ifndef TR_SIMD
#define TR_SIMD baseline
#endif

#define TR_SIMD_JOIN(name, set) name##_##set
#define TR_SIMD_EXPAND(name, set) TR_SIMD_JOIN(name, set)
#define TR_SIMD_NAME(name) TR_SIMD_EXPAND(name, TR_SIMD)

#if !defined(__x86_64__) && !defined(TR_ONLY_SIMD)
#define TR_ONLY_SIMD baseline
#endif

#ifdef TR_ONLY_SIMD
#define TR_SIMD_DECLARE(table) extern const table TR_SIMD_EXPAND(table, TR_ONLY_SIMD)
#define TR_SIMD_PICK(table, simd) ((void)(simd), &TR_SIMD_EXPAND(table, TR_ONLY_SIMD))
#else
#define TR_SIMD_DECLARE(table) extern const table table##_baseline, table##_avx2, table##_avx512
#define TR_SIMD_PICK(table, simd)                                                                  \
    ((const table *const[]){&table##_baseline, &table##_avx2, &table##_avx512}[simd])
#endif
