// Turning the tracks of particles into a mesh of lines.
#pragma once

#include "kernels/flow/move_math.h"

typedef struct {
    double start, direction, interval, duration; // of the times of a line's vertices
    int64_t first_seed;
    int32_t vertices, width; // of a whole line; of a position
} tr_line_rules;

TR_MATH double tr_vertex_time(const tr_line_rules *rules, int32_t vertex) {
    const double elapsed =
        vertex < rules->vertices - 1 ? vertex * rules->interval : rules->duration;
    return rules->start + rules->direction * elapsed;
}

// The last vertex of a particle that has stopped is where and when it did.
TR_MATH double tr_stop_vertex_time(const tr_line_rules *rules, double clock) {
    return rules->start + rules->direction * clock;
}

// Every particle has a vertex, and so one segment fewer than it has vertices.
TR_MATH void tr_join_vertex(TR_GLOBAL int64_t *lines, int64_t particle, int64_t row) {
    lines[2 * (row - particle)] = row;
    lines[2 * (row - particle) + 1] = row + 1;
}
