// What every test uses. A test runs in an empty folder of its own, and all that these helpers
// return lives until it ends.
//
//     tailrace_tests                   every test
//     tailrace_tests select: opencl    those whose "folder/suite:name@device" holds all these words
#pragma once

#include <CUnit/CUnit.h>
#include <cjson/cJSON.h>
#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "host/core/numbers.h"
#include "host/core/type.h"
#include "host/device/device.h"

// TEST(name_that_says_what_holds) { ... }
#define TEST(name) DEFINE_TEST(name, false)

// The same, run once on the CPU and once on OpenCL.
#define TEST_ON_DEVICES(name) DEFINE_TEST(name, true)

#define DEFINE_TEST(name, on_devices)                                                              \
    static void name(void);                                                                        \
    __attribute__((constructor)) static void register_##name(void) {                               \
        register_test(__FILE__, #name, name, on_devices);                                          \
    }                                                                                              \
    static void name(void)

void register_test(const char *file, const char *name, void (*body)(void), bool on_devices);

// "cpu" or "opencl": the device that run() and test_context() use.
extern const char *test_device;
extern tr_arena test_arena;

// Each of these ends the test if it fails.
#define REQUIRE(condition) REQUIRE_THAT(condition, "%s", #condition)
#define REQUIRE_THAT(condition, ...)                                                               \
    ((condition) ? count_assertion() : fail_test(__FILE__, __LINE__, __VA_ARGS__))
#define REQUIRE_NEAR(actual, expected, tolerance)                                                  \
    require_near(__FILE__, __LINE__, #actual, (double)(actual), (double)(expected), tolerance)
#define REQUIRE_EQUAL(actual, expected) REQUIRE_NEAR(actual, expected, 0)
#define REQUIRE_TEXT(text, part) require_text(__FILE__, __LINE__, text, part)

// For a call that reports to `test_error`.
#define REQUIRE_OK(call) REQUIRE_THAT((call) == TR_OK, "%s: %s", #call, test_error.message)
extern tr_error test_error;

void count_assertion(void);
_Noreturn void fail_test(const char *file, int line, const char *format, ...) TR_PRINTF(3);
void require_near(const char *file, int line, const char *what, double actual, double expected,
                  double tolerance);
void require_text(const char *file, int line, const char *text, const char *part);

// The path of a real file under $TAILRACE_TEST_DATA. Without that variable, the test is skipped.
const char *real_file(const char *name);

// The path of a file of this project.
const char *project_file(const char *name);

void *allocate(int64_t count, size_t size); // zeroed
const char *format(const char *format_text, ...) TR_PRINTF(1);
const char *format_list(const char *format_text, va_list arguments);

// Every test starts the same sequence.
double random_between(double low, double high);
int64_t random_below(int64_t limit);

// For tests below the command line; `budget` may be 0.
tr_context *test_context(int64_t budget);

// Running the program (commands.c)

typedef struct {
    int status;
    const char *out, *err;
    const cJSON *json; // if `out` is JSON
} outcome;

// A command line, split at spaces, run in this process.
outcome tailrace(const char *format_text, ...) TR_PRINTF(1);

// A shell command, with the real program first on the PATH.
outcome shell(const char *format_text, ...) TR_PRINTF(1);

// Writes "stages:" and the given lines, indented, to p.yaml, and runs it on `test_device` with
// --json, --no-fallback and `flags`.
outcome run(const char *flags, const char *stages_format, ...) TR_PRINTF(2);

// The same, but the run must succeed.
#define RUN(...) require_success(__FILE__, __LINE__, run(__VA_ARGS__))
#define REQUIRE_SUCCESS(result) require_success(__FILE__, __LINE__, result)
#define REQUIRE_FAILURE(result, status, part)                                                      \
    require_failure(__FILE__, __LINE__, result, status, part)

outcome require_success(const char *file, int line, outcome result);
void require_failure(const char *file, int line, outcome result, int status, const char *part);

// A number from the JSON summary: a stage's, or with a NULL stage the run's.
double figure(outcome result, const char *stage, const char *key);

// Files, through the HDF5 library and not through Tailrace (files.c)

typedef struct {
    tr_type type;
    int rank;
    int64_t shape[5];
    int64_t rows, count; // shape[0], and all the values
    const void *raw;     // in `type`
    const double *values;
} array;

array load(const char *file, const char *dataset);
bool has_object(const char *file, const char *path);
const char *load_text_attribute(const char *file, const char *object, const char *name);
double load_number_attribute(const char *file, const char *object, const char *name);

// Adds a contiguous dataset, creating the file and groups as needed. A `width` of 0 makes it 1-D.
void save(const char *file, const char *dataset, tr_type type, int64_t rows, int width,
          const void *values);
void save_array(const char *file, const char *dataset, tr_type type, int rank, const int64_t *shape,
                const void *values);

bool same_bits(array a, array b);

void write_bytes(const char *path, const void *bytes, size_t length);
void write_text(const char *path, const char *format_text, ...) TR_PRINTF(2);
const char *read_text(const char *path);
bool file_exists(const char *path);
