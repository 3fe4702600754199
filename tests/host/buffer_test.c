// Where a buffer's contents are, and what it costs to move them.
#include "host/device/opencl.h"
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

// Each batch's blocks go back to the pools while its commands are queued, and serve a later batch.
TEST(pinned_batches_are_uploaded_without_a_copy_and_may_be_reused_at_once) {
    enum { BATCHES = 12, COUNT = 50000 };
    tr_context *context = on_opencl(0);
    context->device->shares_memory = false;
    tr_context reader = tr_context_on_host(context);
    reader.pins_for = context->device;
    tr_buffer *lasts = filled(context, BATCHES * sizeof(uint32_t), 0);
    for (int64_t batch = 0; batch < BATCHES; batch++) {
        TR_SCOPED tr_arena arena = {0};
        tr_buffer *buffer;
        uint32_t *values;
        REQUIRE_OK(tr_buffer_create(&reader, &arena, COUNT * sizeof *values, &buffer));
        REQUIRE_OK(tr_buffer_map(&reader, buffer, TR_WRITE, &values));
        for (int i = 0; i < COUNT; i++)
            values[i] = (uint32_t)batch;
        REQUIRE_OK(tr_buffer_upload(context, buffer));
        if (batch % 3 != 0)
            REQUIRE_OK(tr_device_scan(context, buffer, COUNT));
        REQUIRE_OK(tr_buffer_copy(context, lasts, 4 * batch, buffer, 4L * (COUNT - 1), 4));
    }
    const uint32_t *found;
    REQUIRE_OK(tr_buffer_map(context, lasts, TR_READ, &found));
    for (int batch = 0; batch < BATCHES; batch++)
        REQUIRE_EQUAL(found[batch], batch % 3 != 0 ? batch * (COUNT - 1) : batch);
    REQUIRE(!context->device->opencl->staging_memory);
    REQUIRE(context->device->opencl->pinned_bytes < 2L * COUNT * 4);
}

TEST(small_writes_keep_their_order_when_the_ring_wraps) {
    enum { WRITES = 40, BYTES = 30001 };
    tr_context *context = on_opencl(0);
    tr_buffer *one = filled(context, BYTES, 0), *all = filled(context, (int64_t)WRITES * BYTES, 0);
    uint8_t *bytes = allocate(BYTES, 1);
    for (int64_t i = 0; i < WRITES; i++) {
        REQUIRE_OK(tr_buffer_write(context, one, 0, BYTES, memset(bytes, (int)i, BYTES)));
        REQUIRE_OK(tr_buffer_copy(context, all, i * BYTES, one, 0, BYTES));
    }
    REQUIRE_OK(tr_buffer_map(context, all, TR_READ, &bytes));
    int64_t wrong = 0;
    for (int i = 0; i < WRITES * BYTES; i++)
        wrong += bytes[i] != i / BYTES;
    REQUIRE_EQUAL(wrong, 0);
}

TEST(long_fills_and_copies_are_made_in_pieces) {
    tr_context *context = on_opencl(0);
    REQUIRE_EQUAL(context->device->opencl->largest_command, TR_GIB);
    context->device->opencl->largest_command = 1024;
    tr_buffer *from = filled(context, 5000, 1), *to = filled(context, 6000, 2);
    REQUIRE_OK(tr_buffer_fill(context, from, 1001, 2500, 3));
    REQUIRE_OK(tr_buffer_copy(context, to, 507, from, 7, 4993));
    const uint8_t *bytes;
    REQUIRE_OK(tr_buffer_map(context, to, TR_READ, &bytes));
    int64_t wrong = 0;
    for (int i = 0; i < 6000; i++)
        wrong += bytes[i] != (i < 507 || i >= 5500 ? 2 : i >= 1501 && i < 4001 ? 3 : 1);
    REQUIRE_EQUAL(wrong, 0);
}
