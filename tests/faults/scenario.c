#include "tests/faults/scenario.h"

#include <dirent.h>
#include <inttypes.h>
#include <malloc.h>
#include <signal.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "io/hdf5/library.h"

#define EARLIER "an earlier result"
#define REQUIRE_OF_RUN(condition, what) REQUIRE_THAT(condition, "%s: %s", description, what)

enum { SECONDS_OF_A_HANG = 300, MOST_FILES = 16, LONGEST_PATH = 320 };

static char description[256];

const char *last_injection(void) {
    return description;
}

// NOLINTBEGIN(bugprone-signal-handler): the process is about to end
static void print_injection(int number) {
    fprintf(stderr, "\n%s: %s\n", description, number == SIGALRM ? "it hangs" : strsignal(number));
    signal(number, SIG_DFL);
    raise(number);
}
// NOLINTEND(bugprone-signal-handler)

__attribute__((constructor)) static void prepare_process(void) {
    cJSON_InitHooks(&(cJSON_Hooks){malloc, free});
    signal(SIGXFSZ, SIG_IGN);
    signal(SIGALRM, print_injection);
    signal(SIGABRT, print_injection);
#ifndef __SANITIZE_ADDRESS__
    signal(SIGSEGV, print_injection);
    // Or a buffer that a failed command never wrote could hold the right result of the run before.
    mallopt(M_PERTURB, 0x5a);
#endif
}

// Files

typedef struct {
    int count;
    char names[MOST_FILES][sizeof((struct dirent *)0)->d_name];
} listing;

// The count goes on when the names are full.
static listing list(const char *folder) {
    listing found = {0};
    DIR *stream = opendir(folder);
    for (const struct dirent *entry; stream && (entry = readdir(stream));)
        if (entry->d_type != DT_DIR && found.count++ < MOST_FILES)
            memcpy(found.names[found.count - 1], entry->d_name, strlen(entry->d_name));
    if (stream)
        closedir(stream);
    return found;
}

#define PATH(folder, name) join((char[LONGEST_PATH]){""}, folder, name)

static const char *join(char *path, const char *folder, const char *name) {
    snprintf(path, LONGEST_PATH, "%s/%s", folder, name);
    return path;
}

static void empty(const char *folder) {
    const listing files = list(folder);
    for (int i = 0; i < TR_MIN(files.count, MOST_FILES); i++)
        unlink(PATH(folder, files.names[i]));
}

static int64_t size_of(const char *path) {
    struct stat found;
    return stat(path, &found) == 0 ? found.st_size : -1;
}

static bool is_earlier(const char *path) {
    return size_of(path) == sizeof EARLIER - 1 && strcmp(read_text(path), EARLIER) == 0;
}

// A trace has times in it, and an HDF5 file the devices that were used.
static bool is_right(const scenario *which, const char *name) {
    const char *path = PATH("out", name), *model = PATH("right", name);
    if (is_earlier(path))
        return false;
    if (strstr(name, ".json")) {
        cJSON *trace = cJSON_Parse(read_text(path));
        const bool is_whole = trace;
        cJSON_Delete(trace);
        return is_whole;
    }
    if (strstr(name, ".h5") || strstr(name, ".vtkhdf"))
        return same_bits(load(path, which->dataset), load(model, which->dataset));
    return size_of(path) == size_of(model) &&
           memcmp(read_text(path), read_text(model), (size_t)size_of(model)) == 0;
}

// Files are renamed one by one, so a failure among the renames leaves each one whole but no more.
static void check_files(const scenario *which, const run_result *end) {
    const listing files = list("right");
    const bool is_mixed = end->seen.failed_call && strcmp(end->seen.failed_call, "rename") == 0;
    REQUIRE_OF_RUN(list("out").count == files.count,
                   "a temporary file is left, or a result is gone");
    for (int i = 0; i < files.count; i++) {
        const char *name = files.names[i];
        if (end->status == TAILRACE_OK)
            REQUIRE_OF_RUN(is_right(which, name), "a file is wrong");
        else
            REQUIRE_OF_RUN(is_earlier(PATH("out", name)) ||
                               (is_mixed && files.count > 1 && is_right(which, name)),
                           "an earlier result is gone");
    }
}

// Runs

static tailrace_status load_scenario(tailrace_engine *engine, const scenario *which,
                                     const char *device, bool forbids_fallback) {
    char yaml[4096];
    snprintf(yaml, sizeof yaml, "stages:\n%s\n", which->stages);
    const char *const options[][2] = {{"device", device ? device : "cpu"},
                                      {"threads", "1"},
                                      {"memory", which->memory},
                                      {"trace", which->is_traced ? "out/trace.json" : NULL},
                                      {"fallback", forbids_fallback ? "false" : "true"}};
    tailrace_status status = tailrace_load_string(engine, yaml);
    for (int i = 0; i < TR_COUNT(options) && status == TAILRACE_OK; i++)
        status = tailrace_configure(engine, options[i][0], options[i][1]);
    return status == TAILRACE_OK ? tailrace_keep(engine, "it") : status;
}

static void destroy(void *engine) {
    tailrace_destroy(engine);
}

void run_reference(scenario *which) {
    snprintf(description, sizeof description, "%s, with no fault", which->name);
    setenv("TAILRACE_CACHE", which->cache == NO_CACHE ? "" : "cache", 1);
    mkdir("out", 0700);
    empty("out");
    empty("right");
    tailrace_engine *engine = which->right = tailrace_create();
    REQUIRE_OK(tr_arena_adopt(&test_arena, engine, destroy, &test_error));
    const char *device = isnan(which->tolerance) ? "opencl" : "cpu";
    REQUIRE_OF_RUN(load_scenario(engine, which, device, true) == TAILRACE_OK &&
                       tailrace_run(engine, NULL, NULL) == TAILRACE_OK,
                   tailrace_error(engine));
    REQUIRE(rename("out", "right") == 0 && mkdir("out", 0700) == 0);
}

static bool has_warning(const tailrace_engine *engine, const char *warning) {
    for (int i = 0; tailrace_warning(engine, i); i++)
        if (strcmp(tailrace_warning(engine, i), warning) == 0)
            return true;
    return false;
}

static void record(run_result *end, const scenario *which, const tailrace_engine *engine) {
    for (int i = 0; tailrace_warning(engine, i); i++) {
        if (has_warning(which->right, tailrace_warning(engine, i)))
            continue;
        end->new_warnings++;
        snprintf(end->message, sizeof end->message, "%s", tailrace_warning(engine, i));
    }
    if (end->status != TAILRACE_OK) {
        snprintf(end->message, sizeof end->message, "%s", tailrace_error(engine));
        return;
    }
    const tr_stage *it = tr_pipeline_find(&engine->job.members[TR_LEADER]->pipeline, "it")->stage;
    snprintf(end->device, sizeof end->device, "%.63s", tr_stage_record(it)->devices);
}

static bool has_right_results(const scenario *which, tailrace_engine *engine) {
    const char *worst;
    return tr_handle_compare(which->right, engine, "it", &worst) <= fmax(which->tolerance, 0);
}

static void limit_files(int64_t bytes) {
    struct rlimit limit;
    getrlimit(RLIMIT_FSIZE, &limit);
    limit.rlim_cur = bytes > 0 ? (rlim_t)bytes : limit.rlim_max;
    setrlimit(RLIMIT_FSIZE, &limit);
}

static int64_t count_open_files(void) {
    TR_HDF5_LOCKED;
    return list("/proc/self/fd").count + H5Fget_obj_count(H5F_OBJ_ALL, H5F_OBJ_ALL);
}

static void describe(const scenario *which, injection test) {
    static const char *const kinds[] = {"OpenCL call", "allocation", "file call"};
    const int length = snprintf(
        description, sizeof description, "%s on %s%s, with %s %" PRId64 " failing%s%s", which->name,
        which->device ? which->device : "cpu", test.forbids_fallback ? " with no fallback" : "",
        test.file_limit > 0 ? "byte" : kinds[test.fault.kind], test.fault.number + test.file_limit,
        test.fault.is_shortage ? " for lack of memory" : "", test.fault.lasts ? " for good" : "");
    REQUIRE(length < (int)sizeof description);
}

static void write_earlier_results(const scenario *which) {
    const listing files = list("right");
    for (int i = 0; i < files.count; i++) {
        unlink(PATH("out", files.names[i])); // ext4 would flush a file that is written over
        write_bytes(PATH("out", files.names[i]), EARLIER, sizeof EARLIER - 1);
    }
    if (which->cache == COLD_CACHE)
        empty("cache");
}

bool has_hidden_a_device(const run_result *end) {
    return end->seen.failed_call && (strstr(end->seen.failed_call, "clGetPlatform") ||
                                     strstr(end->seen.failed_call, "clGetDevice"));
}

run_result run_with_fault(const scenario *which, injection test) {
    describe(which, test);
    write_earlier_results(which);
    const int64_t open_files = count_open_files();
    alarm(SECONDS_OF_A_HANG);
    limit_files(test.file_limit);
    shim_arm(test.fault, test.is_novel);

    tailrace_engine *engine = tailrace_create();
    run_result end = {load_scenario(engine, which, which->device, test.forbids_fallback),
                      .message = ""};
    const bool is_loaded = end.status == TAILRACE_OK;
    if (is_loaded)
        end.status = tailrace_run(engine, NULL, NULL);
    end.seen = shim_disarm();
    limit_files(0);
    record(&end, which, engine);
    const bool is_sound = end.status != TAILRACE_OK || has_right_results(which, engine);
    const bool recovers =
        !test.runs_again || !is_loaded || has_hidden_a_device(&end) ||
        (tailrace_run(engine, NULL, NULL) == TAILRACE_OK && has_right_results(which, engine));
    tailrace_destroy(engine);
    const char *unreleased = shim_find_leak();
    alarm(0);

    const size_t used = strlen(description);
    snprintf(description + used, sizeof description - used, " (%s)",
             end.seen.failed_call ? end.seen.failed_call : "no call");
    REQUIRE_OF_RUN(is_sound, "the results are wrong");
    REQUIRE_OF_RUN(recovers, "the next run on the handle goes wrong");
    REQUIRE_OF_RUN(end.status != TAILRACE_CANCELLED, "it says that it was interrupted");
    REQUIRE_OF_RUN(end.status == TAILRACE_OK ||
                       (end.message[0] && !strstr(end.message, "internal error")),
                   end.message);
    REQUIRE_THAT(!unreleased, "%s: an object of %s is not released once", description, unreleased);
    // A driver may open files of its own when it is first used, which is with no fault.
    REQUIRE_OF_RUN(count_open_files() == open_files || test.is_novel ||
                       !(end.seen.failed_call || test.file_limit),
                   "a file is left open");
    if (!test.runs_again)
        check_files(which, &end);
    return end;
}
