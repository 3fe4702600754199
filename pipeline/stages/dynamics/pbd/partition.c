#include "pipeline/stages/dynamics/pbd/partition.h"

#include <omp.h>

#include "pipeline/stages/dynamics/pbd/coloring.h"

enum {
    WANTED_PATCHES = 40, // in a phase, to give every compute unit of a GPU a work-group
    FEWEST_MEMBERS = 64, // below which most constraints would cross a cut
    PATCHES_BETWEEN_POLLS = 64,
};

// Where a particle stands.
typedef struct {
    uint32_t patch; // the last that it joined, counted from 1
    uint32_t place; // among that patch's members
} membership;

// The state of cutting one kind of constraint into patches.
typedef struct {
    tr_stage *stage;
    tr_arena *arena;
    tr_partition *partition;
    tr_constraint_kind kind;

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

// Lists the particles breadth first, so that patches are laid side by side like a wave.
static tr_status label_components(tr_links edges, int64_t particle_count, uint32_t *order,
                                  uint32_t *pieces, tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    tr_incidence at;
    TR_TRY(tr_incidence_build(&scratch, edges, particle_count, &at, error));
    for (uint32_t seed = 0, piece = 0, next = 0, end = 0; seed < particle_count; seed++) {
        if (pieces[seed])
            continue;
        pieces[seed] = ++piece;
        for (order[end++] = seed; next < end; next++) {
            const uint32_t p = order[next];
            for (uint32_t i = at.starts[p]; i < at.starts[p + 1]; i++) {
                const uint32_t *corners = edges.items[at.links[i]].corners;
                const uint32_t other = corners[corners[0] == p];
                if (!pieces[other])
                    order[end++] = other;
                pieces[other] = piece;
            }
        }
    }
    return TR_OK;
}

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
    const int corners = tr_constraint_corners(cut->kind);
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

// Grows a patch outwards from the next free particle, and from more if it is hemmed in.
static void grow_patch(partitioner *cut, int64_t *next_seed) {
    tr_partition *partition = cut->partition;
    int64_t next = partition->member_count;
    cut->patch = (tr_patch){.first_member = (uint32_t)next,
                            .first_color = (uint32_t)partition->constraint_count};
    while (*next_seed < cut->active_count && cut->patch.member_count + 4 <= cut->most_members &&
           cut->patch.color_count < TR_MOST_PATCH_CONSTRAINTS) {
        const uint32_t seed = cut->active[(*next_seed)++];
        if (cut->memberships[seed].patch <= cut->patches_before_phase)
            take_around(cut, seed);
        for (; next < partition->member_count; next++)
            take_around(cut, partition->members[next]);
    }
}

static tr_status add_phase(partitioner *cut) {
    tr_partition *partition = cut->partition;
    tr_error *error = cut->stage->error;
    const int64_t active = cut->active_count,
                  share = TR_MAX(active / WANTED_PATCHES, FEWEST_MEMBERS);
    cut->most_members = active <= TR_MOST_PATCH_MEMBERS
                            ? TR_MOST_PATCH_MEMBERS
                            : (uint32_t)TR_MIN(share, TR_MOST_PATCH_MEMBERS);
    cut->patches_before_phase = (uint32_t)partition->patch_count;

    // Every patch but the last is nearly full of members, or full of constraints.
    const int64_t most_patches =
        1 + active / (cut->most_members - 3) + cut->left / TR_MOST_PATCH_CONSTRAINTS;
    TR_TRY(TR_RESIZE(cut->arena, partition->patches, partition->patch_count + most_patches, error));
    TR_TRY(TR_RESIZE(cut->arena, partition->members, partition->member_count + active, error));
    TR_TRY(TR_RESIZE(cut->arena, partition->phases, partition->phase_count + 1, error));
    tr_phase phase = {cut->kind, .first_patch = partition->patch_count};
    for (int64_t next_seed = 0; next_seed < active;) {
        TR_TRY(tr_stage_poll(cut->stage));
        grow_patch(cut, &next_seed);
        if (cut->patch.member_count == 0)
            break;
        partition->patches[partition->patch_count++] = cut->patch;
        phase.patch_count++;
        phase.member_count += cut->patch.member_count;
        phase.constraint_count += cut->patch.color_count;
    }
    partition->phases[partition->phase_count++] = phase;
    cut->left -= phase.constraint_count;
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

static tr_status cut_into_phases(partitioner cut, tr_links links, const uint32_t *order) {
    TR_SCOPED tr_arena scratch = {0};
    tr_error *error = cut.stage->error;
    const int64_t particles = cut.active_count;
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
    while (cut.left > 0) {
        drop_taken(&cut);
        TR_TRY(add_phase(&cut));
    }
    if (runs_backward(cut.kind))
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

tr_status tr_partition_build(tr_stage *stage, tr_arena *arena, int64_t particle_count,
                             tr_links edges, const tr_links constraints[TR_CONSTRAINT_KINDS],
                             tr_partition *partition) {
    TR_SCOPED tr_arena scratch = {0};
    const int64_t total =
        constraints[TR_STRETCH].count + constraints[TR_BEND].count + constraints[TR_VOLUME].count;
    uint32_t *order;
    *partition = (tr_partition){0};
    TR_TRY(TR_ALLOCATE(&scratch, order, particle_count, stage->error));
    TR_TRY(TR_ALLOCATE(arena, partition->slots, particle_count, stage->error));
    TR_TRY(TR_ALLOCATE(arena, partition->pieces, particle_count, stage->error));
    TR_TRY(TR_ALLOCATE(arena, partition->constraints, total, stage->error));
    TR_TRY(label_components(edges, particle_count, order, partition->pieces, stage->error));
    for (tr_constraint_kind kind = TR_STRETCH; kind < TR_CONSTRAINT_KINDS; kind++) {
        const partitioner cut = {stage, arena, partition, kind, .active_count = particle_count};
        if (constraints[kind].count > 0)
            TR_TRY(cut_into_phases(cut, constraints[kind], order));
    }
    assign_slots(partition, order, particle_count);
    return color_patches(stage, arena, partition);
}
