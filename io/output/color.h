// Colour for the formats that fix its depth: PLY and PCD at 8 bits, and LAS at 16.
//
// What counts as full brightness shows only in the values (see tr_color_full_scale), and rows are
// written as they come. So the scale starts as the least that the type allows, and in the rare
// event that a brighter value turns up, what has been written is dimmed to match.
#pragma once

#include "host/core/meaning.h"
#include "io/output/writer.h"

// Records of one size: those that are in a file already, and a block that will follow them.
typedef struct {
    FILE *stream; // at their end
    const char *target;
    int64_t written, bytes_each;
    char *block;
} tr_record_stream;

typedef struct {
    tr_component channels[3];
    tr_type type;   // as stored: TR_UINT8 or TR_UINT16
    int offsets[3]; // in a record; for the format to set
    double full_scale;
} tr_color_encoder;

// False if the layout has no colour of three channels.
bool tr_color_encoder_start(const tr_layout *layout, tr_type type, tr_color_encoder *encoder);

// Which channel a value is, or -1.
int tr_color_channel(const tr_color_encoder *encoder, int column, int component);

// Fills in the colour of the block's first `rows` records, from row `first` of the table on.
tr_status tr_color_encode(tr_output *output, tr_color_encoder *encoder, const tr_table *table,
                          int64_t first, int64_t rows, tr_record_stream records);
