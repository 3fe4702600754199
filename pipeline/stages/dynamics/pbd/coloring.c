#include "pipeline/stages/dynamics/pbd/coloring.h"

#include "host/core/numbers.h"

enum {
    MOST = TR_MOST_PATCH_CONSTRAINTS,
    MEMBERS = TR_MOST_PATCH_MEMBERS,
    MOST_DEGREE = 4 * MOST, // a neighbour counts once for each corner that it shares
};

struct tr_coloring {
    // The constraints at each member that are not yet in `order`.
    uint16_t starts[MEMBERS + 1], ends[MEMBERS], incident[4 * MOST];

    // A ring for each degree, through node MOST + degree.
    uint16_t degrees[MOST], next[MOST + MOST_DEGREE], previous[MOST + MOST_DEGREE];

    uint16_t order[MOST], colors[MOST], color_starts[MOST + 1];
    uint64_t taken[MOST / 64][MEMBERS]; // a bit for each colour at each member
    tr_patch_constraint unsorted[MOST];
};

tr_status tr_coloring_create(tr_arena *arena, tr_coloring **coloring, tr_error *error) {
    return TR_ALLOCATE(arena, *coloring, 1, error);
}

static void list_incident(tr_coloring *coloring, int count, int corners) {
    memset(coloring->ends, 0, sizeof coloring->ends);
    for (int i = 0; i < count; i++)
        for (int k = 0; k < corners; k++)
            coloring->ends[coloring->unsorted[i].corners[k]]++;
    for (int member = 0; member < MEMBERS; member++) {
        coloring->starts[member + 1] = coloring->starts[member] + coloring->ends[member];
        coloring->ends[member] = coloring->starts[member];
    }
    for (int i = 0; i < count; i++)
        for (int k = 0; k < corners; k++)
            coloring->incident[coloring->ends[coloring->unsorted[i].corners[k]]++] = (uint16_t)i;
}

static void enter_ring(tr_coloring *coloring, uint16_t i) {
    const uint16_t head = MOST + coloring->degrees[i], first = coloring->next[head];
    coloring->next[i] = first;
    coloring->previous[i] = head;
    coloring->next[head] = coloring->previous[first] = i;
}

static void leave_ring(tr_coloring *coloring, uint16_t i) {
    coloring->next[coloring->previous[i]] = coloring->next[i];
    coloring->previous[coloring->next[i]] = coloring->previous[i];
}

static void fill_rings(tr_coloring *coloring, int count, int corners) {
    int rings = 0;
    for (int i = 0; i < count; i++) {
        int degree = 0;
        for (int k = 0; k < corners; k++) {
            const int member = coloring->unsorted[i].corners[k];
            degree += coloring->ends[member] - coloring->starts[member] - 1;
        }
        for (; rings <= degree; rings++)
            coloring->next[MOST + rings] = coloring->previous[MOST + rings] =
                (uint16_t)(MOST + rings);
        coloring->degrees[i] = (uint16_t)degree;
        enter_ring(coloring, (uint16_t)i);
    }
}

// Takes a constraint from a member, which lowers the degree of the others there.
static void withdraw(tr_coloring *coloring, uint16_t gone, int member) {
    int kept = coloring->starts[member];
    for (int i = kept; i < coloring->ends[member]; i++) {
        const uint16_t other = coloring->incident[i];
        if (other == gone)
            continue;
        coloring->incident[kept++] = other;
        leave_ring(coloring, other);
        coloring->degrees[other]--;
        enter_ring(coloring, other);
    }
    coloring->ends[member]--;
}

// Puts last, again and again, the constraint that has the fewest neighbours left.
static void order_smallest_last(tr_coloring *coloring, int count, int corners) {
    list_incident(coloring, count, corners);
    fill_rings(coloring, count, corners);
    for (int degree = 0; count > 0; degree = TR_MAX(degree - corners, 0)) {
        while (coloring->next[MOST + degree] >= MOST)
            degree++;
        const uint16_t least = coloring->next[MOST + degree];
        coloring->order[--count] = least;
        leave_ring(coloring, least);
        for (int k = 0; k < corners; k++)
            withdraw(coloring, least, coloring->unsorted[least].corners[k]);
    }
}

static int take_lowest_color(tr_coloring *coloring, const uint16_t *members, int corners) {
    for (int word = 0;; word++) {
        uint64_t taken = 0;
        for (int k = 0; k < corners; k++)
            taken |= coloring->taken[word][members[k]];
        if (~taken == 0)
            continue;
        const int bit = __builtin_ctzll(~taken);
        for (int k = 0; k < corners; k++)
            coloring->taken[word][members[k]] |= (uint64_t)1 << bit;
        return 64 * word + bit;
    }
}

int tr_color_constraints(tr_coloring *coloring, tr_patch_constraint *constraints, int count,
                         int corners, bool is_backward, uint16_t *colors) {
    memcpy(coloring->unsorted, constraints, (size_t)count * sizeof *constraints);
    order_smallest_last(coloring, count, corners);

    int used = 0;
    uint16_t *starts = coloring->color_starts;
    memset(starts, 0, (size_t)(count + 1) * sizeof *starts);
    for (const uint16_t *i = coloring->order; i < coloring->order + count; i++) {
        const int color = take_lowest_color(coloring, coloring->unsorted[*i].corners, corners);
        coloring->colors[*i] = (uint16_t)color;
        used = TR_MAX(used, color + 1);
    }
    memset(coloring->taken, 0, (size_t)tr_divide_up(used, 64) * sizeof coloring->taken[0]);

    for (int i = 0; i < count; i++) {
        if (is_backward)
            coloring->colors[i] = (uint16_t)(used - 1 - coloring->colors[i]);
        starts[coloring->colors[i] + 1]++;
    }
    for (int color = 0; color < used; color++)
        starts[color + 1] += starts[color];
    for (int i = 0; i < count; i++) {
        const int place = starts[coloring->colors[i]]++;
        constraints[place] = coloring->unsorted[i];
        colors[place] = coloring->colors[i];
    }
    return used;
}
