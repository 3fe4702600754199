#include "host/schedule/run/frame_cache.h"

#include <string.h>

tr_batch *tr_cache_find(const tr_frame_cache *cache, int64_t frame) {
    for (int i = 0; i < cache->count; i++)
        if (cache->frames[i]->frame == frame)
            return cache->frames[i];
    return NULL;
}

// The stage whose device the frames are put together on.
static tr_node *first_fetcher(const tr_node *node) {
    const tr_edge *edge = node->outputs;
    while (tr_edge_access(edge) == TR_STREAMED)
        edge = edge->sibling;
    return edge->to;
}

// A frame that is passing anyway is gathered for those who will ask later: one read serves all.
void tr_cache_open(tr_node *node, int64_t frame) {
    tr_frame_cache *cache = &node->cache;
    bool is_expected = cache->requested_frame == frame;
    int depth = 1;
    for (const tr_edge *edge = node->outputs; edge; edge = edge->sibling) {
        const tr_access access = tr_edge_access(edge);
        is_expected |= access == TR_GATHERED && edge->to->is_alive && edge->next_frame == frame;
        if (access == TR_SAMPLED)
            depth = TR_MOST_CACHED_FRAMES;
    }
    cache->is_gathering = is_expected && !tr_cache_find(cache, frame);
    if (cache->is_gathering && cache->count == depth) {
        tr_arena_drop(&cache->arena, cache->frames[0]);
        memmove(cache->frames, cache->frames + 1, (size_t)--cache->count * sizeof *cache->frames);
    }
}

static tr_status gather(tr_context *context, tr_frame_cache *cache, tr_batch *batch) {
    if (!cache->growing) { // often the only batch, and then nothing is copied
        cache->growing = batch;
        return tr_batch_share(context, &cache->arena, batch);
    }
    const tr_layout *layout = batch->layout;
    const int64_t rows = cache->rows_gathered + batch->rows;
    if (rows > cache->growing->rows) {
        tr_batch *larger;
        TR_TRY(tr_batch_create(context, &cache->arena, layout,
                               layout->rows_are_exact ? layout->most_rows : rows + rows / 2,
                               batch->is_result, &larger));
        TR_TRY(tr_batch_copy(context, larger, 0, cache->growing, 0, cache->rows_gathered));
        tr_arena_drop(&cache->arena, cache->growing);
        cache->growing = larger;
    }
    return tr_batch_copy(context, cache->growing, cache->rows_gathered, batch, 0, batch->rows);
}

tr_status tr_cache_gather(tr_node *node, tr_batch *batch) {
    tr_node *fetcher = first_fetcher(node);
    TR_TRY(tr_node_blame(fetcher, gather(&fetcher->stage.context, &node->cache, batch)));
    node->cache.rows_gathered += batch->rows;
    return TR_OK;
}

tr_status tr_cache_close(tr_node *node, int64_t frame) {
    tr_frame_cache *cache = &node->cache;
    tr_node *fetcher = first_fetcher(node);
    tr_batch *whole = cache->growing;
    if (!whole)
        TR_TRY(tr_node_blame(fetcher, tr_batch_create(&fetcher->stage.context, &cache->arena,
                                                      &node->stage.output, 0, true, &whole)));
    tr_batch_trim(whole, cache->rows_gathered);
    whole->frame = frame;
    cache->frames[cache->count++] = whole;
    cache->growing = NULL;
    cache->rows_gathered = 0;
    cache->is_gathering = false;
    return TR_OK;
}

void tr_cache_clear(tr_node *node) {
    tr_arena_clear(&node->cache.arena);
    node->cache = (tr_frame_cache){.requested_frame = TR_NO_FRAME};
}
