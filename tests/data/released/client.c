// A program written against the first release's header, which lies beside it. Neither may change.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tailrace.h"

static tailrace_engine *engine;

#define EXPECT(condition) expect(condition, #condition)

static void expect(int holds, const char *condition) {
    if (holds)
        return;
    fprintf(stderr, "%s does not hold; %s\n", condition, tailrace_error(engine));
    exit(1);
}

static int cancel(void *calls, const tailrace_progress *progress) {
    *(int *)calls += progress->stage != NULL && progress->frame >= 0 && progress->fraction <= 1;
    return 1;
}

int main(void) {
    static const float corners[] = {0, 0, 6, 0, 0, 8, 6, 8};
    tailrace_array radius;
    int calls = 0;
    engine = tailrace_create();
    EXPECT(strchr(tailrace_version(), '.') != NULL);
    EXPECT(tailrace_configure(engine, "device", "cpu") == TAILRACE_OK);
    EXPECT(tailrace_configure(engine, "threads", "1") == TAILRACE_OK);
    EXPECT(tailrace_configure(engine, "memory", "64M") == TAILRACE_OK);
    EXPECT(tailrace_configure(engine, "trace", NULL) == TAILRACE_OK);
    EXPECT(tailrace_configure(engine, "fallback", "false") == TAILRACE_OK);
    EXPECT(tailrace_configure(engine, "no such option", "") == TAILRACE_INVALID);
    EXPECT(tailrace_load_file(engine, "no such file") != TAILRACE_OK);

    EXPECT(tailrace_load_string(engine, "stages: {p: {op: feed}, b: {op: enclosing_ball}}") ==
           TAILRACE_OK);
    EXPECT(tailrace_set(engine, "b.points=p") == TAILRACE_OK);
    EXPECT(tailrace_feed(engine, "p", "position",
                         (tailrace_array){corners, TAILRACE_FLOAT32, 4, 2}) == TAILRACE_OK);
    EXPECT(tailrace_keep(engine, "b") == TAILRACE_OK);
    EXPECT(tailrace_run(engine, NULL, NULL) == TAILRACE_OK);
    EXPECT(tailrace_result(engine, "b", "radius", 0, &radius) == TAILRACE_OK);
    EXPECT(radius.type == TAILRACE_FLOAT64 && radius.rows == 1 && radius.width == 1);
    EXPECT(tailrace_warning(engine, 0) == NULL);
    EXPECT(strstr(tailrace_summary(engine), "\"rows_in\":4") != NULL);
    printf("radius %g\n", *(const double *)radius.data);

    EXPECT(tailrace_load_string(engine, "stages: {p: {op: make_points, shape: uniform, "
                                        "count: 1e10}, b: {op: enclosing_ball, points: p}}") ==
           TAILRACE_OK);
    EXPECT(tailrace_run(engine, cancel, &calls) == TAILRACE_CANCELLED && calls > 0);
    tailrace_destroy(engine);
    return 0;
}
