#pragma once

#include "kernels/common/dispatch.h"
#include "kernels/deposit/deposit_math.h"

// The grid is cut into bands across its slowest axis, and a thread adds to one band at a time.
enum { TR_MOST_BANDS = 256 };

// Some rows of a batch.
typedef struct {
    tr_deposit_grid grid;
    const tr_profile_piece *profile;
    tr_deposit_particles particles;
    const tr_deposit_channel *channels;
    const void *const *columns;
    int64_t first_row, rows;

    tr_splat *splats;
    double *ratios;    // `rows` for each channel
    uint64_t *touches; // for each of TR_MOST_BANDS, a bit for each row
    int64_t touched;   // what `place` returned
    int64_t *sums;
    int threads;
} tr_deposit_piece;

typedef struct {
    tr_deposit_range (*find_range)(tr_quantity quantity, const void *values, int64_t rows,
                                   int threads);

    // Fills in `splats`, `ratios` and `touches`, and returns the cells that the splats touch.
    int64_t (*place)(const tr_deposit_piece *piece);

    // Adds those of the piece's rows from `first` up to `end`.
    void (*spread)(const tr_deposit_piece *piece, int64_t first, int64_t end);

    int64_t (*total_units)(const int64_t *sums, int64_t cells, int threads);
    void (*resolve)(tr_deposit_output output, const int64_t *sums, int64_t cells, void *column,
                    int threads);
} tr_deposit_kernels;

TR_SIMD_DECLARE(tr_deposit_kernels);
