// Runs that are stopped and resumed, against runs that are not.
#include <signal.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "pipeline/tailrace.h"
#include "tests/harness/harness.h"

typedef struct {
    const char *stages;
    const char *datasets[3];
} scenario;

#define GYRE                                                                                       \
    "f: {op: make_field, shape: double_gyre}\n"                                                    \
    "seeds: {op: make_points, shape: uniform, box: [[0.1, 0.1], [1.9, 0.9]], count: 300}\n"

static const scenario series = {
    "p: {op: read_points, series: 'step*.h5'}\nit: {op: cluster, points: p, cell_size: 0.5}",
    {"it/frames/000000/position", "it/frames/000013/count", "it/frames/000023/position"}};

static const scenario scenarios[] = {
    {GYRE "it: {op: advect, field: f, points: seeds, duration: 6, dt: 0.01, every: 20}",
     {"it/frames/000001/position", "it/frames/000030/position", "it/time"}},
    {"ball: {op: make_mesh, shape: sphere, size: 0.5, center: [0.5, 0.5, -0.4], resolution: 3}\n"
     "body: {op: pbd, mesh: ball, device: cpu, steps: 3, dt: 0.1, every: 1, iterations: 1, pin: "
     "{box: [[-9], [9]], velocity: [0.2, 0, 0.5]}}\n"
     "m: {op: make_mesh, shape: cloth, resolution: 4}\n"
     "it: {op: pbd, mesh: m, obstacles: body, self_collision: true, thickness: 0.1, steps: 25, "
     "substeps: 7, iterations: 9, seams: {a: 0, b: 1}, sew_speed: 5}",
     {"it/position", "it/velocity"}},
    {"p: {op: make_points, shape: grid, count: [3, 3, 3], box: [[0.05, 0.05, 0.05], [0.25, 0.25, "
     "0.25]]}\n"
     "b: {op: make_points, at: [[0.35, 0.15, 0.05]]}\no: {op: make_mesh, shape: cloth, resolution: "
     "2, plane: yz, origin: [0.45, 0, 0]}\n"
     "it: {op: sph_fluid, points: p, bodies: b, obstacles: o, box: [[0, 0, 0], [1, 0.3, 1]], "
     "steps: 16, every: 1}",
     {"it/frames/000016/position", "it/frames/000016/pressure"}},
    {GYRE "it: {op: trace, field: f, seeds: seeds, duration: 6, dt: 0.01, every: 20, release: 4, "
          "sample: velocity}",
     {"it/position", "it/velocity", "it/lines"}},
    {GYRE "it: {op: streak_surface, field: f, seeds: seeds, duration: 6, dt: 0.01, release: 0.5}",
     {"it/position", "it/alpha", "it/triangles"}},
    {GYRE "it: {op: ftle, field: f, duration: 6, dt: 0.01, resolution: 20}",
     {"it/ftle", "it/x", "it/y"}},
};

static void save_series(void) {
    for (int step = 0; step < 24; step++) {
        float positions[3 * 2000];
        for (int i = 0; i < TR_COUNT(positions); i++)
            positions[i] = (float)random_between(0, 5);
        save(format("step%d.h5", step), "position", TR_FLOAT32, 2000, 3, positions);
    }
}

// Leaves p.yaml to be run again.
static void run_unbroken(const scenario *which) {
    RUN("--set out.file=unbroken.h5", "%s\nout: {op: write, data: it, file: out.h5}",
        which->stages);
}

static pid_t start(void) {
    const char *program = REQUIRE_SUCCESS(shell("printf %%s \"$(command -v tailrace)\"")).out;
    const pid_t child = fork();
    if (child == 0) {
        execl("/bin/sh", "sh", "-c",
              "exec \"$0\" run p.yaml --device \"$1\" --quiet --checkpoint saved "
              "--checkpoint-every 0 2>>errors",
              program, test_device, (char *)NULL);
        _exit(127);
    }
    REQUIRE(child > 0);
    return child;
}

// Signals a run a moment after it has saved for the first time. False if it finishes first.
static bool interrupt(int signal_number, double seconds) {
    const pid_t child = start();
    int status = 0;
    bool has_ended = false;
    for (double due = INFINITY; !has_ended && tr_machine_now() < due;
         has_ended = waitpid(child, &status, WNOHANG) == child) {
        if (isinf(due) && file_exists("saved/state.tailrace.partial"))
            due = tr_machine_now() + seconds;
        nanosleep(&(struct timespec){.tv_nsec = 50000}, NULL);
    }
    if (!has_ended) {
        kill(child, signal_number);
        waitpid(child, &status, 0);
    }
    REQUIRE_THAT(WIFSIGNALED(status) || WEXITSTATUS(status) == 0 || WEXITSTATUS(status) == 130,
                 "%s", read_text("errors"));
    return WIFSIGNALED(status) || WEXITSTATUS(status) != 0;
}

static void require_same_result(const scenario *which) {
    for (int i = 0; i < TR_COUNT(which->datasets) && which->datasets[i]; i++)
        REQUIRE_THAT(
            same_bits(load("unbroken.h5", which->datasets[i]), load("out.h5", which->datasets[i])),
            "%s differs", which->datasets[i]);
    REQUIRE_EQUAL(strlen(REQUIRE_SUCCESS(shell("ls -A saved; find . -name '*.partial'")).out), 0);
    unlink("out.h5");
}

// Whatever the moments turn out to be, each run that ends must end right.
static void require_survives(const scenario *which, int interruptions) {
    run_unbroken(which);
    for (int i = 0; i < interruptions; i++)
        if (!interrupt(i % 2 ? SIGTERM : SIGKILL, random_between(0, 0.01)))
            require_same_result(which);
    REQUIRE_SUCCESS(tailrace("run p.yaml --device %s --checkpoint saved", test_device));
    require_same_result(which);
}

TEST(a_series_that_is_killed_twenty_times_has_the_bits_of_an_unbroken_run) {
    save_series();
    require_survives(&series, 20);
}

TEST_ON_DEVICES(stages_with_state_have_the_bits_of_an_unbroken_run) {
    for (int i = 0; i < TR_COUNT(scenarios); i++)
        require_survives(&scenarios[i], strcmp(test_device, "cpu") == 0 ? 4 : 1);
}

static int stop_in_frame_two(void *closure, const tailrace_progress *progress) {
    (void)closure;
    nanosleep(&(struct timespec){.tv_nsec = 25000000},
              NULL); // so that the next poll is due at once
    return progress->frame >= 2;
}

static void stop_midway(void) {
    tailrace_engine *engine = tailrace_create();
    tailrace_configure(engine, "device", "cpu");
    tailrace_configure(engine, "checkpoint", "saved");
    tailrace_load_file(engine, "p.yaml");
    const tailrace_status status = tailrace_run(engine, stop_in_frame_two, NULL);
    const char *message = format("%s", tailrace_error(engine));
    tailrace_destroy(engine);
    REQUIRE_EQUAL(status, TAILRACE_CANCELLED);
    REQUIRE_TEXT(message, "goes on from the checkpoint in saved");
}

TEST(a_run_that_is_told_to_stop_saves_and_the_next_does_only_the_rest) {
    save_series();
    run_unbroken(&series);
    stop_midway();
    REQUIRE(!file_exists("out.h5"));
    const outcome resumed =
        REQUIRE_SUCCESS(tailrace("run p.yaml --device cpu --json --checkpoint saved"));
    REQUIRE_EQUAL(figure(resumed, NULL, "resumed_from"), 3);
    REQUIRE_EQUAL(figure(resumed, "it", "rows_in"), 24 * 2000);
    require_same_result(&series);
}

TEST(a_checkpoint_of_something_else_or_a_damaged_one_is_refused_and_kept) {
    save_series();
    run_unbroken(&series);
    stop_midway();
    REQUIRE_FAILURE(tailrace("run p.yaml --checkpoint saved --set it.cell_size=1"), 2,
                    "is of another pipeline");
    REQUIRE_SUCCESS(shell("cp -r saved damaged && printf x | dd of=damaged/journal_0.tailrace bs=1 "
                          "seek=99 conv=notrunc"));
    REQUIRE_FAILURE(tailrace("run p.yaml --checkpoint damaged"), 1,
                    "journal_0.tailrace is damaged");
    REQUIRE_SUCCESS(shell("cp -p step7.h5 kept && touch -d yesterday step7.h5"));
    REQUIRE_FAILURE(tailrace("run p.yaml --checkpoint saved"), 2, "input files that have changed");
    REQUIRE_SUCCESS(shell("mv kept step7.h5"));
    REQUIRE_SUCCESS(tailrace("run p.yaml --checkpoint saved"));
    require_same_result(&series);
}
