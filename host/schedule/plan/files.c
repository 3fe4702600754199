#include "host/schedule/plan/files.h"

#include <libdeflate.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

static tr_status declare(tr_graph *graph, tr_file_use use, tr_error *error) {
    tr_file_use *kept;
    TR_TRY(TR_ALLOCATE(&graph->arena, kept, 1, error));
    *kept = use;
    TR_TRY(tr_arena_format(&graph->arena, &kept->path, error, "%s", use.path));
    kept->next = graph->files;
    graph->files = kept;
    return TR_OK;
}

tr_status tr_graph_protect(tr_graph *graph, const char *path, tr_error *error) {
    return declare(graph, (tr_file_use){.path = path}, error);
}

tr_status tr_stage_reads_file(tr_stage *stage, const char *path) {
    const tr_file_use use = {.path = path, .reader = stage->node};
    return declare(stage->node->graph, use, stage->error);
}

tr_status tr_stage_writes_file(tr_stage *stage, const char *key, const char *path) {
    const tr_file_use use = {.path = path, .writer = stage->node, .key = key};
    return declare(stage->node->graph, use, stage->error);
}

tr_status tr_graph_list_targets(const tr_graph *graph, tr_arena *arena, tr_texts *targets,
                                tr_error *error) {
    const char **paths;
    int count = 0;
    for (const tr_file_use *use = graph->files; use; use = use->next)
        count += use->writer != NULL;
    TR_TRY(TR_ALLOCATE(arena, paths, count, error));
    *targets = (tr_texts){count, paths};
    for (const tr_file_use *use = graph->files; use; use = use->next)
        if (use->writer)
            TR_TRY(tr_arena_format(arena, paths++, error, "%s", use->path));
    return TR_OK;
}

// A file that exists is known by its inode, and one that does not by its folder's and its name.
typedef struct {
    dev_t device;
    ino_t inode;
    const char *name;
} identity;

static identity identify(const char *path) {
    struct stat found;
    if (stat(path, &found) == 0)
        return (identity){found.st_dev, found.st_ino, ""};
    const char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path;
    char folder[PATH_MAX];
    snprintf(folder, sizeof folder, "%.*s.", (int)(name - path), path);
    if (stat(folder, &found) == 0)
        return (identity){found.st_dev, found.st_ino, name};
    return (identity){0, 0, path};
}

static tr_status check_target(const tr_graph *graph, const tr_file_use *target) {
    const identity mine = identify(target->path);
    tr_error *error = &target->writer->error;
    for (const tr_file_use *other = graph->files; other; other = other->next) {
        if (other->writer == target->writer)
            continue;
        const identity theirs = identify(other->path);
        if (mine.device != theirs.device || mine.inode != theirs.inode ||
            strcmp(mine.name, theirs.name) != 0)
            continue;
        if (other->writer)
            return TR_REJECT(error, target->key,
                             "stage '%s' writes %s too; give each stage a file of its own",
                             other->writer->stage.name, target->path);
        return TR_REJECT(
            error, target->key,
            "writing %s would overwrite an input of this pipeline; choose another name",
            target->path);
    }
    return TR_OK;
}

tr_status tr_graph_check_files(tr_graph *graph) {
    for (const tr_file_use *use = graph->files; use; use = use->next)
        if (use->writer)
            TR_TRY(tr_node_blame(use->writer, check_target(graph, use)));
    return TR_OK;
}

uint64_t tr_hash_text(uint64_t hash, const char *text) {
    return text ? hash * 31 + libdeflate_crc32(0, text, strlen(text)) : hash;
}

static uint64_t hash_file(const char *path, bool with_time) {
    enum { SAMPLES = 8 };
    struct stat found;
    if (stat(path, &found) != 0 || !S_ISREG(found.st_mode))
        return 0;
    const int64_t facts[] = {found.st_size, with_time ? found.st_mtim.tv_sec : 0,
                             with_time ? found.st_mtim.tv_nsec : 0};
    uint32_t hash = libdeflate_crc32(0, facts, sizeof facts);
    FILE *file = fopen(path, "re");
    if (!file)
        return hash;
    char block[4096];
    const int64_t last =
        found.st_size > (off_t)sizeof block ? found.st_size - (off_t)sizeof block : 0;
    for (int i = 0; i < SAMPLES && fseeko(file, last * i / (SAMPLES - 1), SEEK_SET) == 0; i++)
        hash = libdeflate_crc32(hash, block, fread(block, 1, sizeof block, file));
    fclose(file);
    return hash;
}

uint64_t tr_node_hash_files(const tr_node *node, bool with_times) {
    uint64_t hash = 0;
    for (const tr_file_use *use = node->graph->files; use; use = use->next)
        if (use->reader == node)
            hash = hash * 31 + hash_file(use->path, with_times);
    return hash;
}
