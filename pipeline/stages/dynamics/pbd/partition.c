#include "pipeline/stages/dynamics/pbd/partition.h"

#include <omp.h>
#include <stdlib.h>

#include "pipeline/stages/dynamics/pbd/coloring.h"

enum {
    WANTED_PATCHES = 40, // in a phase, to give every compute unit of a GPU a work-group
    FEWEST_MEMBERS = 64, // below which most constraints would cross a cut
    USUAL_MEMBERS = 512, // at most, unless more are needed for strips
    LEAST_STRIP = 256,
    MOST_IN_STRIPS = 1 << 17, // particles; with more, launches are long enough not to matter
    PATCHES_BETWEEN_POLLS = 64,
};

// Where a particle stands.
typedef struct {
    uint32_t patch; // the last that it joined, counted from 1
    uint32_t place; // among that patch's members
} membership;

// The state of cutting one set of constraints, or two, into patches.
typedef struct {
    tr_stage *stage;
    tr_arena *arena;
    tr_partition *partition;
    const tr_constraint_set *set, *bending; // the second may be NULL

    const tr_link *links;
    int64_t left;
    bool *is_taken;
    tr_incidence at;
    uint32_t *ends; // of each particle's list in `at`, which drops what earlier phases took
    membership *memberships;

    uint32_t *active; // particles that have constraints left, each near the one before
    int64_t active_count;

    uint32_t most_members, patches_before_phase;
    tr_patch patch; // that is growing; until it is coloured, its colours count constraints
} partitioner;

static void drop_taken(partitioner *cut) {
    int64_t kept = 0;
    for (int64_t a = 0; a < cut->active_count; a++) {
        const uint32_t p = cut->active[a];
        uint32_t end = cut->at.starts[p];
        for (uint32_t i = end; i < cut->ends[p]; i++) {
            cut->at.links[end] = cut->at.links[i];
            end += !cut->is_taken[cut->at.links[i]];
        }
        cut->ends[p] = end;
        cut->active[kept] = p;
        kept += end > cut->at.starts[p];
    }
    cut->active_count = kept;
}

// Adds a constraint to the patch, unless that is full or another of its phase has a corner.
static void try_to_take(partitioner *cut, uint32_t index) {
    tr_partition *partition = cut->partition;
    const uint32_t mine = (uint32_t)partition->patch_count + 1, *rows = cut->links[index].corners;
    const int corners = tr_link_corners(cut->links[index]);
    uint32_t members = cut->patch.member_count;
    for (int k = 0; k < corners; k++) {
        const uint32_t patch = cut->memberships[rows[k]].patch;
        if (patch > cut->patches_before_phase && patch != mine)
            return;
        members += patch != mine;
    }
    if (members > cut->most_members || cut->patch.color_count == TR_MOST_PATCH_CONSTRAINTS)
        return;

    tr_patch_constraint *constraint = &partition->constraints[partition->constraint_count++];
    for (int k = 0; k < corners; k++) {
        membership *member = &cut->memberships[rows[k]];
        if (member->patch != mine) {
            *member = (membership){mine, cut->patch.member_count++};
            partition->members[partition->member_count++] = rows[k];
        }
        constraint->corners[k] = (uint16_t)member->place;
    }
    cut->patch.color_count++;
    cut->is_taken[index] = true;
}

static void take_around(partitioner *cut, uint32_t p) {
    for (uint32_t i = cut->at.starts[p]; i < cut->ends[p]; i++)
        if (!cut->is_taken[cut->at.links[i]])
            try_to_take(cut, cut->at.links[i]);
}

static void open_patch(partitioner *cut) {
    cut->patch = (tr_patch){.first_member = (uint32_t)cut->partition->member_count,
                            .first_color = (uint32_t)cut->partition->constraint_count};
}

// Grows a patch outwards from the next free particle, and from more if it is hemmed in.
static void grow_patch(partitioner *cut, int64_t *next_seed) {
    tr_partition *partition = cut->partition;
    int64_t next = partition->member_count;
    open_patch(cut);
    while (*next_seed < cut->active_count && cut->patch.member_count + 4 <= cut->most_members &&
           cut->patch.color_count < TR_MOST_PATCH_CONSTRAINTS) {
        const uint32_t seed = cut->active[(*next_seed)++];
        if (cut->memberships[seed].patch <= cut->patches_before_phase)
            take_around(cut, seed);
        for (; next < partition->member_count; next++)
            take_around(cut, partition->members[next]);
    }
}

// Makes room for a phase of up to `most_patches`, and for the one that may be split from it.
static tr_status open_phase(partitioner *cut, int64_t most_patches) {
    tr_partition *partition = cut->partition;
    tr_error *error = cut->stage->error;
    cut->patches_before_phase = (uint32_t)partition->patch_count;
    TR_TRY(TR_RESIZE(cut->arena, partition->patches, partition->patch_count + 2 * most_patches,
                     error));
    TR_TRY(TR_RESIZE(cut->arena, partition->members, partition->member_count + cut->active_count,
                     error));
    TR_TRY(TR_RESIZE(cut->arena, partition->phases, partition->phase_count + 2, error));
    partition->phases[partition->phase_count] =
        (tr_phase){cut->set->kind, cut->set->stiffness, .first_patch = partition->patch_count};
    return TR_OK;
}

static void close_patch(partitioner *cut) {
    tr_partition *partition = cut->partition;
    tr_phase *phase = &partition->phases[partition->phase_count];
    if (cut->patch.member_count == 0)
        return;
    partition->patches[partition->patch_count++] = cut->patch;
    partition->most_members = TR_MAX(partition->most_members, (int)cut->patch.member_count);
    phase->patch_count++;
    phase->member_count += cut->patch.member_count;
    phase->constraint_count += cut->patch.color_count;
    cut->left -= cut->patch.color_count;
}

// Moves the hinges of the last phase into one of their own, whose patches have the same members.
static tr_status split_off_bending(partitioner *cut) {
    TR_SCOPED tr_arena scratch = {0};
    tr_partition *partition = cut->partition;
    tr_phase *stretching = &partition->phases[partition->phase_count - 1],
             *bending = stretching + 1;
    const tr_phase both = *stretching;
    const uint32_t first = (uint32_t)(partition->constraint_count - both.constraint_count);
    tr_patch_constraint *hinges;
    uint32_t next = first, hinge_count = 0;
    TR_TRY(TR_ALLOCATE(&scratch, hinges, both.constraint_count, cut->stage->error));
    tr_patch *patches = partition->patches + both.first_patch, *twins = patches + both.patch_count;
    for (int64_t p = 0; p < both.patch_count; p++) {
        const tr_patch whole = patches[p];
        twins[p] = whole;
        patches[p].first_color = next;
        twins[p].first_color = hinge_count;
        for (uint32_t i = whole.first_color; i < whole.first_color + whole.color_count; i++) {
            const tr_patch_constraint constraint = partition->constraints[i];
            const bool is_hinge = constraint.corners[2] != constraint.corners[3];
            *(is_hinge ? &hinges[hinge_count++] : &partition->constraints[next++]) = constraint;
        }
        patches[p].color_count = next - patches[p].first_color;
        twins[p].color_count = hinge_count - twins[p].first_color;
    }
    memcpy(partition->constraints + next, hinges, hinge_count * sizeof *hinges);
    for (int64_t p = 0; p < both.patch_count; p++)
        twins[p].first_color += next;
    stretching->constraint_count = next - first;
    *bending =
        (tr_phase){TR_BEND,          cut->bending->stiffness, true,       partition->patch_count,
                   both.patch_count, both.member_count,       hinge_count};
    partition->patch_count += both.patch_count;
    partition->phase_count++;
    return TR_OK;
}

static tr_status close_phase(partitioner *cut) {
    if (cut->partition->patch_count == cut->patches_before_phase)
        return TR_OK;
    cut->partition->phase_count++;
    return cut->bending ? split_off_bending(cut) : TR_OK;
}

static tr_status add_grown_phase(partitioner *cut) {
    const int64_t active = cut->active_count,
                  share = TR_MAX(active / WANTED_PATCHES, FEWEST_MEMBERS);
    cut->most_members =
        active <= USUAL_MEMBERS ? USUAL_MEMBERS : (uint32_t)TR_MIN(share, USUAL_MEMBERS);

    // Every patch but the last is nearly full of members, or full of constraints.
    TR_TRY(open_phase(cut, 1 + active / (cut->most_members - 3) +
                               cut->left / TR_MOST_PATCH_CONSTRAINTS));
    for (int64_t next_seed = 0; next_seed < active;) {
        TR_TRY(tr_stage_poll(cut->stage));
        grow_patch(cut, &next_seed);
        close_patch(cut);
    }
    return close_phase(cut);
}

typedef struct {
    double along;
    uint32_t piece, particle;
} ranked_particle;

static int compare_ranked(const void *a, const void *b) {
    const ranked_particle *left = a, *right = b;
    if (left->piece != right->piece)
        return left->piece < right->piece ? -1 : 1;
    if (left->along != right->along)
        return left->along < right->along ? -1 : 1;
    return left->particle < right->particle ? -1 : 1;
}

// Each particle's place when the pieces are sorted along the model's longest axis.
static tr_status rank_particles(const partitioner *cut, const tr_model *model, uint32_t *ranks) {
    TR_SCOPED tr_arena scratch = {0};
    ranked_particle *sorted;
    TR_TRY(TR_ALLOCATE(&scratch, sorted, model->particle_count, cut->stage->error));
    for (uint32_t p = 0; p < model->particle_count; p++)
        sorted[p] = (ranked_particle){model->positions[3 * p + (uint32_t)model->longest_axis],
                                      cut->partition->pieces[p], p};
    qsort(sorted, (size_t)model->particle_count, sizeof *sorted, compare_ranked);
    for (uint32_t i = 0; i < model->particle_count; i++)
        ranks[sorted[i].particle] = i;
    return TR_OK;
}

// The lowest strip that a link is in, and how many cuts it crosses from there.
static uint32_t strip_of(tr_link link, const uint32_t *ranks, int size_bits, uint32_t *cuts) {
    uint32_t low = UINT32_MAX, high = 0;
    for (int k = tr_link_corners(link); k-- > 0;) {
        low = TR_MIN(low, ranks[link.corners[k]] >> size_bits);
        high = TR_MAX(high, ranks[link.corners[k]] >> size_bits);
    }
    *cuts = high - low;
    return low;
}

// Whether no particle has constraints across two different cuts.
static bool cuts_stay_apart(const partitioner *cut, const uint32_t *ranks, int size_bits,
                            uint32_t *marks) {
    memset(marks, 0, (size_t)cut->active_count * sizeof *marks);
    for (const tr_link *link = cut->links; link < cut->links + cut->left; link++) {
        uint32_t cuts;
        const uint32_t mark = strip_of(*link, ranks, size_bits, &cuts) + 1;
        for (int k = cuts > 0 ? tr_link_corners(*link) : 0; k-- > 0;) {
            if (cuts > 1 || (marks[link->corners[k]] != 0 && marks[link->corners[k]] != mark))
                return false;
            marks[link->corners[k]] = mark;
        }
    }
    return true;
}

// One phase takes what is inside the strips, and one what crosses the cuts between them.
static tr_status add_strip_phases(partitioner *cut, const uint32_t *ranks, int size_bits,
                                  uint32_t *order) {
    const int64_t count = cut->active_count, size = 1 << size_bits,
                  strips = tr_divide_up(count, size);
    uint32_t filled[MOST_IN_STRIPS / LEAST_STRIP] = {0};
    for (uint32_t p = 0; p < count; p++)
        order[(ranks[p] >> size_bits << size_bits) + filled[ranks[p] >> size_bits]++] = p;
    cut->most_members = TR_MOST_PATCH_MEMBERS;
    for (uint32_t crossing = 0; crossing <= 1; crossing++) {
        TR_TRY(open_phase(cut, strips));
        for (uint32_t strip = 0; strip < strips; strip++) {
            open_patch(cut);
            for (const uint32_t *p = order + strip * size; p < order + strip * size + filled[strip];
                 p++) {
                for (uint32_t i = cut->at.starts[*p], cuts; i < cut->ends[*p]; i++) {
                    const uint32_t link = cut->at.links[i];
                    if (!cut->is_taken[link] &&
                        strip_of(cut->links[link], ranks, size_bits, &cuts) == strip &&
                        cuts == crossing)
                        try_to_take(cut, link);
                }
            }
            close_patch(cut);
        }
        TR_TRY(close_phase(cut));
    }
    return tr_stage_poll(cut->stage);
}

static tr_status try_strips(partitioner *cut, const tr_model *model) {
    TR_SCOPED tr_arena scratch = {0};
    const int64_t count = model->particle_count;
    uint32_t *ranks, *spare;
    if (model->tet_count > 0 || count <= USUAL_MEMBERS || count > MOST_IN_STRIPS)
        return TR_OK;
    TR_TRY(TR_ALLOCATE(&scratch, ranks, count, cut->stage->error));
    TR_TRY(TR_ALLOCATE(&scratch, spare, count, cut->stage->error));
    TR_TRY(rank_particles(cut, model, ranks));
    for (int bits = __builtin_ctz(LEAST_STRIP); 1 << bits <= TR_MOST_PATCH_MEMBERS; bits++)
        if (cuts_stay_apart(cut, ranks, bits, spare))
            return add_strip_phases(cut, ranks, bits, spare);
    return TR_OK;
}

// The last phases and colours hold a few constraints at cuts and at busy particles. Volumes end
// nearer their rest values when those come first, and the pass ends evenly over the whole body.
static bool runs_backward(tr_constraint_kind kind) {
    return kind == TR_VOLUME;
}

static void reverse_phases(tr_partition *partition, int first) {
    for (int last = partition->phase_count - 1; first < last; first++, last--) {
        const tr_phase phase = partition->phases[first];
        partition->phases[first] = partition->phases[last];
        partition->phases[last] = phase;
    }
}

static tr_status cut_into_phases(partitioner cut, const tr_model *model, const uint32_t *order) {
    TR_SCOPED tr_arena scratch = {0};
    tr_error *error = cut.stage->error;
    const int64_t particles = cut.active_count = model->particle_count;
    tr_links links = cut.set->links;
    if (cut.bending) {
        const tr_links edges = links, hinges = cut.bending->links;
        links.count += hinges.count;
        TR_TRY(TR_ALLOCATE(&scratch, links.items, links.count, error));
        memcpy(links.items, edges.items, (size_t)edges.count * sizeof(tr_link));
        memcpy(links.items + edges.count, hinges.items, (size_t)hinges.count * sizeof(tr_link));
    }
    cut.links = links.items;
    cut.left = links.count;
    TR_TRY(tr_incidence_build(&scratch, links, particles, &cut.at, error));
    TR_TRY(TR_ALLOCATE(&scratch, cut.is_taken, links.count, error));
    TR_TRY(TR_ALLOCATE(&scratch, cut.memberships, particles, error));
    TR_TRY(TR_ALLOCATE(&scratch, cut.ends, particles, error));
    TR_TRY(TR_ALLOCATE(&scratch, cut.active, particles, error));
    memcpy(cut.ends, cut.at.starts + 1, (size_t)particles * sizeof *cut.ends);
    memcpy(cut.active, order, (size_t)particles * sizeof *cut.active);
    const int first_phase = cut.partition->phase_count;
    TR_TRY(try_strips(&cut, model));
    while (cut.left > 0) {
        drop_taken(&cut);
        TR_TRY(add_grown_phase(&cut));
    }
    if (runs_backward(cut.set->kind))
        reverse_phases(cut.partition, first_phase);
    return TR_OK;
}

// Slots follow the order in which particles first joined a patch.
static void assign_slots(tr_partition *partition, const uint32_t *order, int64_t particle_count) {
    uint32_t *slots = partition->slots, next = 0;
    memset(slots, 0xff, (size_t)particle_count * sizeof *slots);
    for (int64_t i = 0; i < partition->member_count; i++) {
        uint32_t *slot = &slots[partition->members[i]];
        if (*slot == UINT32_MAX)
            *slot = next++;
        partition->members[i] = *slot;
    }
    for (int64_t i = 0; i < particle_count; i++)
        if (slots[order[i]] == UINT32_MAX)
            slots[order[i]] = next++;
}

static tr_status color_phase(tr_stage *stage, tr_partition *partition, const tr_phase *phase,
                             tr_coloring **colorings, int threads, uint16_t *colors) {
    const int64_t end = phase->first_patch + phase->patch_count;
    for (int64_t first = phase->first_patch, stop; first < end; first = stop) {
        TR_TRY(tr_stage_poll(stage));
        stop = TR_MIN(first + PATCHES_BETWEEN_POLLS * threads, end);
#pragma omp parallel for num_threads(threads) schedule(dynamic)
        for (int64_t i = first; i < stop; i++) {
            tr_patch *patch = &partition->patches[i];
            patch->color_count = (uint32_t)tr_color_constraints(
                colorings[omp_get_thread_num()], partition->constraints + patch->first_color,
                (int)patch->color_count, tr_constraint_corners(phase->kind),
                runs_backward(phase->kind), colors + patch->first_color);
        }
    }
    return TR_OK;
}

// Lists where the colours start, and points the patches at that list.
static tr_status index_colors(tr_arena *arena, tr_partition *partition, const uint16_t *colors,
                              tr_error *error) {
    for (int64_t i = 0; i < partition->patch_count; i++)
        partition->color_count += partition->patches[i].color_count;
    TR_TRY(TR_ALLOCATE(arena, partition->color_starts, partition->color_count + 1, error));
    uint32_t next = 0;
    for (int64_t i = 0; i < partition->patch_count; i++) {
        tr_patch *patch = &partition->patches[i];
        uint32_t start = patch->first_color;
        patch->first_color = next;
        for (uint32_t color = 0; color < patch->color_count; color++) {
            while (colors[start] < color)
                start++;
            partition->color_starts[next++] = start;
        }
        partition->most_colors = TR_MAX(partition->most_colors, (int)patch->color_count);
    }
    partition->color_starts[next] = (uint32_t)partition->constraint_count;
    return TR_OK;
}

static tr_status color_patches(tr_stage *stage, tr_arena *arena, tr_partition *partition) {
    TR_SCOPED tr_arena scratch = {0};
    const int threads = (int)TR_MIN(stage->context.threads, partition->patch_count / 16 + 1);
    uint16_t *colors;
    tr_coloring **colorings;
    TR_TRY(TR_ALLOCATE(&scratch, colors, partition->constraint_count, stage->error));
    TR_TRY(TR_ALLOCATE(&scratch, colorings, threads, stage->error));
    for (int i = 0; i < threads; i++)
        TR_TRY(tr_coloring_create(&scratch, &colorings[i], stage->error));
    for (int i = 0; i < partition->phase_count; i++)
        TR_TRY(color_phase(stage, partition, &partition->phases[i], colorings, threads, colors));
    return index_colors(arena, partition, colors, stage->error);
}

tr_status tr_partition_build(tr_stage *stage, tr_arena *arena, const tr_model *model,
                             tr_constraint_sets sets, tr_partition *partition) {
    TR_SCOPED tr_arena scratch = {0};
    const int64_t particle_count = model->particle_count;
    int64_t total = 0;
    for (int i = 0; i < sets.count; i++)
        total += sets.items[i].links.count;
    uint32_t *order;
    *partition = (tr_partition){0};
    TR_TRY(TR_ALLOCATE(&scratch, order, particle_count, stage->error));
    TR_TRY(TR_ALLOCATE(arena, partition->slots, particle_count, stage->error));
    TR_TRY(TR_ALLOCATE(arena, partition->pieces, particle_count, stage->error));
    TR_TRY(TR_ALLOCATE(arena, partition->constraints, total, stage->error));
    // In this order, patches are laid side by side like a wave.
    TR_TRY(
        tr_label_components(model->edges, particle_count, order, partition->pieces, stage->error));
    for (int i = 0; i < sets.count; i++) {
        partitioner cut = {stage, arena, partition, .set = &sets.items[i]};
        if (cut.set->kind == TR_STRETCH && i + 1 < sets.count && cut.set[1].kind == TR_BEND)
            cut.bending = &sets.items[++i];
        TR_TRY(cut_into_phases(cut, model, order));
    }
    assign_slots(partition, order, particle_count);
    return color_patches(stage, arena, partition);
}
