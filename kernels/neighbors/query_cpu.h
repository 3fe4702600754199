#pragma once

#include "kernels/common/dispatch.h"
#include "kernels/neighbors/query_math.h"

enum { TR_MOST_ANSWER_COLUMNS = 4 };

// What a CPU kernel works on: the slots from `first` up to `end`. Each array has an entry a slot.
typedef struct {
    tr_tree_view tree;
    uint32_t first, end;
    int nearest; // if not 0, a slot looks as far as its k-th nearest and not to `squares[slot]`
    uint8_t *is_asked;
    double *squares; // to be left as the farthest that a slot has looked
    double *masses;
    void *answers;
    int threads;
} tr_question_view;

// An answer is the 32-bit words of its columns, one after another.
typedef struct {
    const tr_bits32 *answers;
    const uint32_t *places; // NULL if the answers are in row order
    int64_t rows;
    int answer_words, count;
    int words[TR_MOST_ANSWER_COLUMNS];
    tr_bits32 *columns[TR_MOST_ANSWER_COLUMNS];
} tr_unpacking;

typedef struct {
    void (*pose_questions)(const tr_question_view *questions, const tr_row_inputs *inputs,
                           uint32_t *places);
    void (*unpack)(const tr_unpacking *unpacking, int threads);
} tr_answer_kernels;

TR_SIMD_DECLARE(tr_answer_kernels);
