// Result files as each released format version wrote them. Those in tests/data never change; each
// records the pipeline that made it.
#include "tests/harness/harness.h"

TEST(a_result_of_format_1_opens_whole) {
    const char *file = project_file("tests/data/format_1.h5");
    REQUIRE_EQUAL(load_number_attribute(file, "/", "tailrace_format"), 1);
    RUN("",
        "cells: {op: read_points, file: '%s', dataset: cells}\n"
        "wind: {op: read_field, file: '%s', group: wind}\n"
        "drift: {op: read_mesh, file: '%s', dataset: drift}\n"
        "out: {op: write, data: [cells, wind, drift], file: out.h5}",
        file, file, file);
    static const char *const datasets[] = {"cells/position",
                                           "cells/count",
                                           "cells/cell",
                                           "wind/velocity",
                                           "wind/z",
                                           "drift/time",
                                           "drift/triangles",
                                           "drift/frames/000002/position",
                                           "drift/frames/000001/status"};
    for (int i = 0; i < TR_COUNT(datasets); i++)
        REQUIRE_THAT(same_bits(load(file, datasets[i]), load("out.h5", datasets[i])), "%s differs",
                     datasets[i]);
    REQUIRE_EQUAL(load("out.h5", "cells/position").values[0], 0.5);
}
