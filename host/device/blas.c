#include "host/device/blas.h"

#include <clblast_c.h>
#include <dlfcn.h>
#include <limits.h>

#include "host/device/buffer_block.h"
#include "host/device/launch.h"
#include "host/device/timing.h"

#define LIBRARY "libclblast.so.1"

// CLBlast's caches are shared by the process and are not thread-safe. It is never unloaded.
static struct {
    pthread_mutex_t lock;
    __typeof__(CLBlastSgemv) *sgemv;
    __typeof__(CLBlastDgemv) *dgemv;
    __typeof__(CLBlastSgemm) *sgemm;
    __typeof__(CLBlastClearCache) *clear_cache;
} library = {.lock = PTHREAD_MUTEX_INITIALIZER};

int tr_blas_least_width(const tr_device *device) {
    return (int)device->tuning.blas_width;
}

bool tr_blas_can_address(tr_blas_rows matrix) {
    return (matrix.first_row + matrix.rows) * matrix.width <= INT_MAX;
}

static tr_status load(tr_error *error) {
    pthread_mutex_lock(&library.lock);
    void *handle = library.clear_cache ? NULL : dlopen(LIBRARY, RTLD_LAZY | RTLD_LOCAL);
    if (handle) {
        library.sgemv = dlsym(handle, "CLBlastSgemv");
        library.dgemv = dlsym(handle, "CLBlastDgemv");
        library.sgemm = dlsym(handle, "CLBlastSgemm");
        library.clear_cache = dlsym(handle, "CLBlastClearCache");
    }
    const bool is_loaded = library.sgemv && library.dgemv && library.sgemm && library.clear_cache;
    pthread_mutex_unlock(&library.lock);
    return is_loaded ? TR_OK
                     : TR_FAIL(error, TR_DEVICE_FAILED,
                               "cannot load " LIBRARY "; install CLBlast, or use --device cpu");
}

// The programs that CLBlast keeps would hold a closed device's context for ever.
static void forget_programs(void *opencl) {
    ((tr_opencl *)opencl)->has_used_blas = false;
    pthread_mutex_lock(&library.lock);
    library.clear_cache();
    pthread_mutex_unlock(&library.lock);
}

// `left` times float32 or float64 rows, of which there are as many as it is wide.
typedef struct {
    tr_blas_rows left;
    tr_buffer *right, *products;
    int64_t columns;
    bool is_by_vector;
} product;

static CLBlastStatusCode enqueue(tr_opencl *opencl, product it, tr_block *const blocks[3],
                                 cl_event *event) {
    const size_t rows = (size_t)it.left.rows, width = (size_t)it.left.width;
    const size_t offset = (size_t)it.left.first_row * width, columns = (size_t)it.columns;
    cl_mem a = blocks[0]->memory, x = blocks[1]->memory, y = blocks[2]->memory;
    CLBlastStatusCode result;
    pthread_mutex_lock(&library.lock);
    if (!it.is_by_vector)
        result = library.sgemm(CLBlastLayoutRowMajor, CLBlastTransposeNo, CLBlastTransposeNo, rows,
                               columns, width, 1, a, offset, width, x, 0, columns, 0, y, 0, columns,
                               &opencl->work, event);
    else if (it.left.type == TR_FLOAT32)
        result = library.sgemv(CLBlastLayoutRowMajor, CLBlastTransposeNo, rows, width, 1, a, offset,
                               width, x, 0, 1, 0, y, 0, 1, &opencl->work, event);
    else
        result = library.dgemv(CLBlastLayoutRowMajor, CLBlastTransposeNo, rows, width, 1, a, offset,
                               width, x, 0, 1, 0, y, 0, 1, &opencl->work, event);
    pthread_mutex_unlock(&library.lock);
    return result;
}

static tr_status multiply(tr_context *context, product it) {
    const char *name = it.is_by_vector ? "CLBlast's GEMV" : "CLBlast's GEMM";
    tr_opencl *opencl = context->device->opencl;
    tr_block *blocks[3];
    // CLBlast reads its output even when beta is 0, and 0 times a stray NaN is NaN.
    TR_TRY(tr_buffer_fill(context, it.products, 0,
                          it.left.rows * it.columns * tr_type_size(it.left.type), 0));
    tr_pool_begin_command(context->device);
    TR_TRY(tr_buffer_block(context, it.left.values, TR_READ, &blocks[0]));
    TR_TRY(tr_buffer_block(context, it.right, TR_READ, &blocks[1]));
    TR_TRY(tr_buffer_block(context, it.products, TR_READ_WRITE, &blocks[2]));
    TR_TRY(tr_device_finish(context));

    const double start = tr_machine_now();
    if (!opencl->has_used_blas) {
        TR_TRY(tr_device_blame(context->device, load(context->error), context->error));
        TR_TRY(tr_arena_adopt(&opencl->arena, opencl, forget_programs, context->error));
        opencl->has_used_blas = true;
    }
    cl_event event;
    TR_TRY(tr_opencl_check(context->device, enqueue(opencl, it, blocks, &event), name,
                           context->error));
    context->costs.launches++;
    tr_opencl_time(context->device, event, TR_LANE_KERNELS,
                   it.is_by_vector ? "CLBlast GEMV" : "CLBlast GEMM", 0);

    // CLBlast picks a kernel by the matrix's shape, so any call may compile one.
    const cl_int result = tr_opencl_await_compiled(context, event, start);
    clReleaseEvent(event);
    return tr_opencl_check(context->device, result, name, context->error);
}

tr_status tr_blas_multiply(tr_context *context, tr_blas_rows matrix, tr_buffer *vector,
                           tr_buffer *products) {
    return multiply(context, (product){matrix, vector, products, 1, .is_by_vector = true});
}

tr_status tr_blas_multiply_matrices(tr_context *context, tr_buffer *left, tr_buffer *right,
                                    int64_t rows, int64_t width, int64_t columns,
                                    tr_buffer *products) {
    const tr_blas_rows matrix = {left, TR_FLOAT32, 0, rows, width};
    return multiply(context, (product){matrix, right, products, .columns = columns});
}
