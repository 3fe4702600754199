// The external sort, against qsort.
#include "host/schedule/graph.h"
#include "pipeline/spill/sorter.h"
#include "tests/harness/harness.h"

typedef struct {
    uint64_t key[3], count;
} record;

static const tr_record_form plain = {4, 3, NULL, NULL};

static int compare(const void *a, const void *b) {
    return tr_keys_compare(&plain, a, b);
}

static void add_counts(const void *closure, void *into, const void *from) {
    (void)closure;
    ((record *)into)->count += ((const record *)from)->count;
}

static tr_stage *bare_stage(void) {
    static const tr_behaviour behaviour = {TR_REDUCER, .state_size = 1};
    tr_devices *devices;
    tr_graph *graph;
    tr_stage *stage;
    REQUIRE_OK(tr_devices_create(&test_arena, 0, &devices, &test_error));
    REQUIRE_OK(tr_graph_create(&test_arena, devices, &(tr_graph_options){"cpu", .threads = 2},
                               &graph, &test_error));
    REQUIRE_OK(tr_graph_add(graph, "sort", &behaviour, NULL, NULL, &stage, &test_error));
    stage->error = &test_error;
    return stage;
}

// Each word has up to `bits` random bits, and a few records are far from the rest.
static record *make_records(int64_t count, int bits) {
    record *records = allocate(count, sizeof *records);
    for (int64_t i = 0; i < count; i++) {
        records[i].count = 1;
        for (int word = 0; word < 3; word++) {
            const uint64_t random =
                (uint64_t)random_below(1L << 32) << 32 | (uint64_t)random_below(1L << 32);
            records[i].key[word] = i % 50000 == 49999 ? random : random >> (64 - bits);
        }
    }
    return records;
}

static void require_sorted(int64_t count, int bits, int64_t bytes, bool combines) {
    tr_stage *stage = bare_stage();
    record *expected = make_records(count, bits);
    tr_sorter *sorter;
    REQUIRE_OK(tr_sorter_open(stage, &test_arena,
                              (tr_record_form){4, 3, combines ? add_counts : NULL, NULL}, bytes,
                              &sorter));
    for (int64_t first = 0; first < count; first += 777)
        REQUIRE_OK(tr_sorter_add(sorter, expected + first, TR_MIN(777, count - first)));
    qsort(expected, (size_t)count, sizeof *expected, compare);
    int64_t kept = 0;
    for (int64_t i = 0; i < count; i++) {
        if (combines && kept > 0 && compare(&expected[kept - 1], &expected[i]) == 0)
            expected[kept - 1].count++;
        else
            expected[kept++] = expected[i];
    }
    for (int reading = 0; reading < 2; reading++) {
        int64_t done = 0;
        REQUIRE_OK(tr_sorter_rewind(sorter));
        for (int64_t got = 1; got > 0; done += got) {
            const uint64_t *records;
            REQUIRE_OK(tr_sorter_next(sorter, 5000, &records, &got));
            REQUIRE(done + got <= kept);
            REQUIRE(got == 0 ||
                    memcmp(records, expected + done, (size_t)got * sizeof *expected) == 0);
        }
        REQUIRE_EQUAL(done, kept);
    }
    REQUIRE((stage->scratch->spilled_bytes > 0) == (kept * 64 > bytes));
}

TEST(records_come_back_in_order_from_memory) {
    static const int bits[] = {1, 5, 20, 64};
    for (int i = 0; i < TR_COUNT(bits); i++) {
        require_sorted(0, bits[i], TR_GIB, true);
        require_sorted(9, bits[i], TR_GIB, false);
        require_sorted(70000, bits[i], TR_GIB, i % 2);
    }
}

TEST(records_come_back_in_order_through_several_levels_of_merging) {
    require_sorted(20000, 4, 16 * TR_KIB, true);
    require_sorted(20000, 2, 16 * TR_KIB, false);
    require_sorted(60000, 64, 256 * TR_KIB, true);
    require_sorted(20000, 1, 16 * TR_KIB, true); // combining makes room every time
}
