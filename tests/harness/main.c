// Registers the tests with CUnit, runs them, and gives each a clean folder and arena.
#include <CUnit/Basic.h>
#include <ftw.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "kernels/common/random_math.h"
#include "tests/harness/harness.h"

enum { MOST_TESTS = 4096 };

typedef struct {
    char suite[64], name[192];
    const char *device;
    void (*body)(void);
} test_case;

static test_case tests[MOST_TESTS];
static int test_count, skipped_count;
static jmp_buf end_of_test;
static uint64_t random_index;
static const char *data_folder;
static const char *chosen_simd; // TAILRACE_SIMD as the program found it, since a test may change it

const char *test_device;
tr_arena test_arena;
tr_error test_error;

void register_test(const char *file, const char *name, void (*body)(void), bool on_devices) {
    static const char *const devices[] = {"cpu", "opencl"};
    const char *suite = file; // absolute, or relative if a compiler cache has rewritten it
    for (const char *folder; (folder = strstr(suite, "tests/"));)
        suite = folder + strlen("tests/");
    for (int i = 0; i <= on_devices; i++) {
        if (test_count == MOST_TESTS)
            abort();
        test_case *test = &tests[test_count++];
        *test = (test_case){.device = devices[i], .body = body};
        const int length = (int)(strlen(suite) - strlen("_test.c"));
        snprintf(test->suite, sizeof test->suite, "%.*s", length, suite);
        snprintf(test->name, sizeof test->name, "%.*s:%s@%s", length, suite, name, devices[i]);
    }
}

void count_assertion(void) {
    CU_PASS();
}

void fail_test(const char *file, int line, const char *format_text, ...) {
    char message[8192];
    va_list arguments;
    va_start(arguments, format_text);
    vsnprintf(message, sizeof message, format_text, arguments);
    va_end(arguments);
    CU_assertImplementation(CU_FALSE, (unsigned)line, message, file, "", CU_FALSE);
    longjmp(end_of_test, 1);
}

void require_near(const char *file, int line, const char *what, double actual, double expected,
                  double tolerance) {
    if (actual != expected && !(fabs(actual - expected) <= tolerance))
        fail_test(file, line, "%s is %.17g, not %.17g within %g", what, actual, expected,
                  tolerance);
    count_assertion();
}

void require_text(const char *file, int line, const char *text, const char *part) {
    if (!strstr(text, part))
        fail_test(file, line, "\"%s\" is not in: %s", part, text);
    count_assertion();
}

const char *real_file(const char *name) {
    if (data_folder)
        return format("%s/%s", data_folder, name);
    printf("\nskipped, since TAILRACE_TEST_DATA is not set: %s", CU_get_current_test()->pName);
    skipped_count++;
    longjmp(end_of_test, 1);
}

void *allocate(int64_t count, size_t size) {
    void *memory = tr_arena_allocate(&test_arena, count, size, &test_error);
    if (!memory)
        fail_test(__FILE__, __LINE__, "%s", test_error.message);
    return memory;
}

const char *format(const char *format_text, ...) {
    va_list arguments;
    va_start(arguments, format_text);
    const char *text = format_list(format_text, arguments);
    va_end(arguments);
    return text;
}

const char *format_list(const char *format_text, va_list arguments) {
    va_list again;
    va_copy(again, arguments);
    const size_t size = (size_t)vsnprintf(NULL, 0, format_text, again) + 1;
    va_end(again);
    char *text = allocate((int64_t)size, 1);
    vsnprintf(text, size, format_text, arguments);
    return text;
}

double random_between(double low, double high) {
    return low + (high - low) * tr_random_unit(2024, random_index++);
}

int64_t random_below(int64_t limit) {
    return (int64_t)(tr_random_bits(2024, random_index++) % (uint64_t)limit);
}

tr_context *test_context(int64_t budget) {
    tr_devices *devices;
    tr_device *chosen[TR_MOST_DEVICES];
    int count;
    REQUIRE_OK(tr_devices_create(&test_arena, budget, &devices, &test_error));
    REQUIRE_OK(tr_devices_choose(devices, test_device, chosen, &count, &test_error));
    REQUIRE_OK(tr_device_open(chosen[0], &test_error));
    tr_context *context = allocate(1, sizeof *context);
    *context =
        (tr_context){chosen[0], &devices->all[0], 2, tr_machine_simd(), .error = &test_error};
    return context;
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk) {
    (void)status, (void)kind, (void)walk;
    return remove(path);
}

static void run_body(void (*body)(void)) {
    const unsigned assertions_before = CU_get_number_of_asserts();
    if (setjmp(end_of_test) != 0)
        return;
    body();
    if (CU_get_number_of_asserts() == assertions_before)
        CU_FAIL("the test asserts nothing");
}

static void run_current_test(void) {
    const test_case *test = tests;
    while (strcmp(test->name, CU_get_current_test()->pName) != 0)
        test++;
    const char *temporary = getenv("TMPDIR");
    char folder[4096];
    snprintf(folder, sizeof folder, "%s/tailrace-test-XXXXXX", temporary ? temporary : "/tmp");
    if (!mkdtemp(folder) || chdir(folder) != 0) {
        CU_FAIL("cannot make a folder for the test");
        return;
    }
    test_device = test->device;
    random_index = 0;
    run_body(test->body);
    tr_arena_clear(&test_arena);
    if (chosen_simd)
        setenv("TAILRACE_SIMD", chosen_simd, 1);
    else
        unsetenv("TAILRACE_SIMD");
    nftw(folder, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
}

static bool is_chosen(const test_case *test, int word_count, char **words) {
    const char *only_device = getenv("TAILRACE_TEST_DEVICE");
    if (only_device && strcmp(test->device, only_device) != 0)
        return false;
    for (int i = 0; i < word_count; i++)
        if (!strstr(test->name, words[i]))
            return false;
    return true;
}

int main(int argument_count, char **arguments) {
    static char resolved[4096];
    const char *data = getenv("TAILRACE_TEST_DATA");
    if (data && *data && !(data_folder = realpath(data, resolved))) {
        fprintf(stderr, "TAILRACE_TEST_DATA is set to %s, which does not exist\n", data);
        return EXIT_FAILURE;
    }
    chosen_simd = getenv("TAILRACE_SIMD");
    setenv("POCL_SIGFPE_HANDLER", "0", 0); // or PoCL would hide a division by zero on the host
    setenv("TAILRACE_TUNING", "off", 1);
    setenv("TAILRACE_SELF_TEST", "off", 1); // or a wrong kernel would be hidden behind the CPU's
    if (CU_initialize_registry() != CUE_SUCCESS)
        return EXIT_FAILURE;
    for (const test_case *test = tests; test < tests + test_count; test++) {
        if (!is_chosen(test, argument_count - 1, arguments + 1))
            continue;
        CU_pSuite suite = CU_get_suite(test->suite);
        CU_add_test(suite ? suite : CU_add_suite(test->suite, NULL, NULL), test->name,
                    run_current_test);
    }
    CU_basic_set_mode(CU_BRM_NORMAL);
    CU_basic_run_tests();
    const int failed = (int)CU_get_number_of_tests_failed(),
              ran = (int)CU_get_number_of_tests_run();
    printf("%d passed, %d failed, %d skipped\n", ran - failed - skipped_count, failed,
           skipped_count);
    CU_cleanup_registry();
    return failed > 0 || ran == 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
