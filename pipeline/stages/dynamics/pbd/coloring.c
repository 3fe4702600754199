#include "pipeline/stages/dynamics/pbd/coloring.h"

#include "host/core/numbers.h"

enum {
    MOST = TR_MOST_PATCH_CONSTRAINTS,
    MEMBERS = TR_MOST_PATCH_MEMBERS,
    MOST_DEGREE = 4 * MOST, // a neighbour counts once for each corner that it shares
};

struct tr_palette {
    // The constraints at each member that are not yet in `order`.
    uint16_t starts[MEMBERS + 1], ends[MEMBERS], incident[4 * MOST];

    // A ring for each degree, through node MOST + degree.
    uint16_t degrees[MOST], next[MOST + MOST_DEGREE], previous[MOST + MOST_DEGREE];

    uint16_t order[MOST], colors[MOST], color_starts[MOST + 1];
    uint64_t taken[MOST / 64][MEMBERS]; // a bit for each colour at each member
    tr_patch_constraint unsorted[MOST];
};

tr_status tr_palette_create(tr_arena *arena, tr_palette **palette, tr_error *error) {
    return TR_ALLOCATE(arena, *palette, 1, error);
}

static void list_incident(tr_palette *palette, int count, int corners) {
    memset(palette->ends, 0, sizeof palette->ends);
    for (int i = 0; i < count; i++)
        for (int k = 0; k < corners; k++)
            palette->ends[palette->unsorted[i].corners[k]]++;
    for (int member = 0; member < MEMBERS; member++) {
        palette->starts[member + 1] = palette->starts[member] + palette->ends[member];
        palette->ends[member] = palette->starts[member];
    }
    for (int i = 0; i < count; i++)
        for (int k = 0; k < corners; k++)
            palette->incident[palette->ends[palette->unsorted[i].corners[k]]++] = (uint16_t)i;
}

static void enter_ring(tr_palette *palette, uint16_t i) {
    const uint16_t head = MOST + palette->degrees[i], first = palette->next[head];
    palette->next[i] = first;
    palette->previous[i] = head;
    palette->next[head] = palette->previous[first] = i;
}

static void leave_ring(tr_palette *palette, uint16_t i) {
    palette->next[palette->previous[i]] = palette->next[i];
    palette->previous[palette->next[i]] = palette->previous[i];
}

static void fill_rings(tr_palette *palette, int count, int corners) {
    int rings = 0;
    for (int i = 0; i < count; i++) {
        int degree = 0;
        for (int k = 0; k < corners; k++) {
            const int member = palette->unsorted[i].corners[k];
            degree += palette->ends[member] - palette->starts[member] - 1;
        }
        for (; rings <= degree; rings++)
            palette->next[MOST + rings] = palette->previous[MOST + rings] =
                (uint16_t)(MOST + rings);
        palette->degrees[i] = (uint16_t)degree;
        enter_ring(palette, (uint16_t)i);
    }
}

// Takes a constraint from a member, which lowers the degree of the others there.
static void withdraw(tr_palette *palette, uint16_t gone, int member) {
    int kept = palette->starts[member];
    for (int i = kept; i < palette->ends[member]; i++) {
        const uint16_t other = palette->incident[i];
        if (other == gone)
            continue;
        palette->incident[kept++] = other;
        leave_ring(palette, other);
        palette->degrees[other]--;
        enter_ring(palette, other);
    }
    palette->ends[member]--;
}

// Puts last, again and again, the constraint that has the fewest neighbours left.
static void order_smallest_last(tr_palette *palette, int count, int corners) {
    list_incident(palette, count, corners);
    fill_rings(palette, count, corners);
    for (int degree = 0; count > 0; degree = TR_MAX(degree - corners, 0)) {
        while (palette->next[MOST + degree] >= MOST)
            degree++;
        const uint16_t least = palette->next[MOST + degree];
        palette->order[--count] = least;
        leave_ring(palette, least);
        for (int k = 0; k < corners; k++)
            withdraw(palette, least, palette->unsorted[least].corners[k]);
    }
}

static int take_lowest_color(tr_palette *palette, const uint16_t *members, int corners) {
    for (int word = 0;; word++) {
        uint64_t taken = 0;
        for (int k = 0; k < corners; k++)
            taken |= palette->taken[word][members[k]];
        if (~taken == 0)
            continue;
        const int bit = __builtin_ctzll(~taken);
        for (int k = 0; k < corners; k++)
            palette->taken[word][members[k]] |= (uint64_t)1 << bit;
        return 64 * word + bit;
    }
}

int tr_color_constraints(tr_palette *palette, tr_patch_constraint *constraints, int count,
                         int corners, bool is_backward, uint16_t *colors) {
    memcpy(palette->unsorted, constraints, (size_t)count * sizeof *constraints);
    order_smallest_last(palette, count, corners);

    int used = 0;
    uint16_t *starts = palette->color_starts;
    memset(starts, 0, (size_t)(count + 1) * sizeof *starts);
    for (const uint16_t *i = palette->order; i < palette->order + count; i++) {
        const int color = take_lowest_color(palette, palette->unsorted[*i].corners, corners);
        palette->colors[*i] = (uint16_t)color;
        used = TR_MAX(used, color + 1);
    }
    memset(palette->taken, 0, (size_t)tr_divide_up(used, 64) * sizeof palette->taken[0]);

    for (int i = 0; i < count; i++) {
        if (is_backward)
            palette->colors[i] = (uint16_t)(used - 1 - palette->colors[i]);
        starts[palette->colors[i] + 1]++;
    }
    for (int color = 0; color < used; color++)
        starts[color + 1] += starts[color];
    for (int i = 0; i < count; i++) {
        const int place = starts[palette->colors[i]]++;
        constraints[place] = palette->unsorted[i];
        colors[place] = palette->colors[i];
    }
    return used;
}
