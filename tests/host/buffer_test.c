// Where a buffer's contents are, and what it costs to move them.
#include "host/device/primitives.h"
#include "tests/harness/harness.h"

static tr_context *on_opencl(int64_t budget) {
    test_device = "opencl";
    return test_context(budget);
}

static tr_buffer *filled(tr_context *context, int64_t bytes, uint8_t byte) {
    tr_buffer *buffer;
    REQUIRE_OK(tr_buffer_create(context, &test_arena, bytes, &buffer));
    REQUIRE_OK(tr_buffer_fill(context, buffer, 0, bytes, byte));
    return buffer;
}

static void require_filled(tr_context *context, tr_buffer *buffer, uint8_t byte) {
    const uint8_t *values;
    REQUIRE_OK(tr_buffer_map(context, buffer, TR_READ, &values));
    REQUIRE(values[0] == byte &&
            memcmp(values, values + 1, (size_t)tr_buffer_bytes(buffer) - 1) == 0);
}

TEST(only_stale_data_moves) {
    tr_context *context = on_opencl(0);
    tr_buffer *buffer = filled(context, 4096, 7);
    uint8_t *values;
    require_filled(context, buffer, 7);
    require_filled(context, buffer, 7);
    REQUIRE_OK(tr_buffer_upload(context, buffer));
    REQUIRE(context->costs.bytes_from_device == 4096 && context->costs.bytes_to_device == 0);
    REQUIRE_OK(tr_buffer_map(context, buffer, TR_WRITE, &values));
    memset(values, 0, 4096);
    REQUIRE_OK(tr_buffer_upload(context, buffer));
    REQUIRE_OK(tr_buffer_upload(context, buffer));
    REQUIRE(context->costs.bytes_from_device == 4096 && context->costs.bytes_to_device == 4096);
}

TEST(a_shared_buffer_cannot_be_written) {
    tr_context *context = on_opencl(0);
    tr_buffer *buffer = filled(context, 64, 1);
    REQUIRE_OK(tr_buffer_share(context, &test_arena, buffer));
    REQUIRE(tr_buffer_fill(context, buffer, 0, 64, 2) == TR_FAILED);
    require_filled(context, buffer, 1);
}

TEST(a_full_device_moves_its_oldest_buffers_to_the_host) {
    tr_context *context = on_opencl(4 * TR_MIB);
    tr_buffer *buffers[6];
    for (int i = 0; i < TR_COUNT(buffers); i++)
        buffers[i] = filled(context, TR_MIB, (uint8_t)i);
    REQUIRE_EQUAL(tr_device_peak_bytes(context->device), 4 * TR_MIB);
    for (int i = 0; i < TR_COUNT(buffers); i++)
        REQUIRE(tr_buffer_is_current(buffers[i], context->device) == (i >= 2));
    REQUIRE_OK(tr_buffer_copy(context, buffers[0], 0, buffers[1], 0, 8));
    uint8_t values[9];
    REQUIRE_OK(tr_buffer_read(context, buffers[0], 0, sizeof values, values));
    REQUIRE(values[7] == 1 && values[8] == 0);
    require_filled(context, buffers[2], 2);
}

// PoCL shares the host's memory, so the path that a GPU takes has to be asked for.
TEST(transfers_through_pinned_memory_keep_every_byte) {
    tr_context *context = on_opencl(0);
    context->device->shares_memory = false;
    const int64_t count = 5 * TR_MIB / 4 + 3;
    uint32_t *values = allocate(count, sizeof *values);
    const uint32_t *sums;
    for (int64_t i = 0; i < count; i++)
        values[i] = (uint32_t)random_below(1000);
    tr_buffer *buffer;
    REQUIRE_OK(tr_buffer_create_from(context, &test_arena, values, count * 4, &buffer));
    REQUIRE_OK(tr_device_scan(context, buffer, count));
    REQUIRE_OK(tr_buffer_start_download(context, buffer));
    REQUIRE_OK(tr_buffer_map(context, buffer, TR_READ, &sums));
    REQUIRE_EQUAL(context->costs.bytes_from_device, count * 4);
    int64_t wrong = 0;
    for (uint32_t i = 0, sum = 0; i < count; sum += values[i++])
        wrong += sums[i] != sum;
    REQUIRE_EQUAL(wrong, 0);
}
