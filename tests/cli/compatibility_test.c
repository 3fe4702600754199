// The two promises: what was written against the first release keeps working, and its result files
// open, whole. tests/data/released holds what that release took and gave, and is never regenerated.
#include <hdf5.h>

#include "tests/harness/harness.h"

static const char *released(const char *name) {
    return project_file(format("tests/data/released/%s", name));
}

// The next piece of a text that may be cut up, or NULL at its end.
static char *next(char **rest, const char *separators) {
    char *piece = strsep(rest, separators);
    return piece && *piece ? piece : NULL;
}

static char *copy_of(const char *text) {
    return (char *)format("%s", text);
}

static char *section_of(const char *page, const char *op) {
    const char *start = strstr(page, format("\n## %s\n", op));
    REQUIRE_THAT(start, "the op %s is gone", op);
    const char *end = strstr(start + 1, "\n## ");
    return (char *)format("%.*s", end ? (int)(end - start) : (int)strlen(start), start);
}

// A row of the reference page is "| `key` | takes | default | meaning |".
static bool row_allows(const char *row, const char *old_default, const char *choices) {
    char *cells = (char *)format("%.*s", (int)strcspn(row, "\n"), row + 1),
         *words = copy_of(choices);
    next(&cells, "|");
    const char *takes = next(&cells, "|"), *now = next(&cells, "|");
    for (const char *choice; (choice = next(&words, "|"));)
        if (!strstr(takes, format("`%s`", choice)))
            return false;
    // With none shown, the meaning says what the default is.
    if (strcmp(now, "  ") == 0 || strcmp(now, format(" %s ", old_default)) == 0)
        return true;
    return old_default[0] != '`' && !strstr(now, "required");
}

// Each line is "op|key|default|choice|choice...".
TEST(every_op_takes_its_keys_with_their_choices_and_defaults) {
    const char *page = REQUIRE_SUCCESS(tailrace("ops --markdown")).out;
    char *lines = copy_of(read_text(released("keys.txt")));
    for (char *line; (line = next(&lines, "\n"));) {
        const char *op = next(&line, "|"), *key = next(&line, "|"), *old_default = next(&line, "|");
        const char *start = format("| `%s` |", key);
        const char *row = strstr(section_of(page, op), start);
        while (row && (row[-1] != '\n' || !row_allows(row, old_default, line ? line : "")))
            row = strstr(row + 1, start);
        REQUIRE_THAT(row, "'%s' of %s is gone, or has lost a choice or its default", key, op);
    }
}

TEST(every_command_takes_its_flags) {
    char *lines = copy_of(read_text(released("flags.txt")));
    for (char *line; (line = next(&lines, "\n"));) {
        const char *help = REQUIRE_SUCCESS(tailrace("%s --help", next(&line, " "))).out;
        for (const char *flag; (flag = next(&line, " "));)
            REQUIRE_TEXT(help, format("\n  %s ", flag));
    }
}

TEST(the_exit_statuses_keep_their_meanings) {
    write_text("empty.las", "LASF");
    REQUIRE_EQUAL(run("", "p: {op: make_points, shape: circle}").status, 0);
    REQUIRE_EQUAL(run("", "p: {op: read_points, file: empty.las}").status, 1);
    REQUIRE_EQUAL(run("", "p: {op: no_such_op}").status, 2);
    REQUIRE_EQUAL(tailrace("run p.yaml --no-such-flag").status, 2);
}

static void require_members(const cJSON *old, const cJSON *now, const char *path) {
    REQUIRE_THAT(now && (now->type == old->type || (cJSON_IsBool(old) && cJSON_IsBool(now))),
                 "%s is gone, or of another type", path);
    if (cJSON_IsArray(old) && old->child && now->child)
        require_members(old->child, now->child, format("%s[0]", path));
    for (const cJSON *member = old->child; cJSON_IsObject(old) && member; member = member->next)
        require_members(member, cJSON_GetObjectItemCaseSensitive(now, member->string),
                        format("%s.%s", path, member->string));
}

static void delete_json(void *root) {
    cJSON_Delete(root);
}

static void require_json_like(const char *name, outcome result) {
    cJSON *old = cJSON_Parse(read_text(released(name)));
    REQUIRE(old);
    REQUIRE_OK(tr_arena_adopt(&test_arena, old, delete_json, &test_error));
    require_members(old, REQUIRE_SUCCESS(result).json, name);
}

static outcome run_released_pipeline(const char *more_stages) {
    write_text("p.yaml", "%s%s", read_text(released("pipeline.yaml")), more_stages);
    return REQUIRE_SUCCESS(tailrace("run p.yaml --device cpu --json"));
}

TEST(json_keeps_its_names_and_types) {
    require_json_like("run.json", run_released_pipeline(""));
    require_json_like("info_points.json", tailrace("info %s --json", released("points.las")));
    require_json_like("info_field.json", tailrace("info %s --json", released("field.vtkhdf")));
    require_json_like("info_mesh.json", tailrace("info %s --json", released("mesh.ply")));
    require_json_like("bench.json", tailrace("bench --only make_points --set it.count=100 "
                                             "--device cpu --repeats 1 --json"));
}

typedef struct {
    int count;
    const char *paths[256];
} dataset_list;

static herr_t add_dataset(hid_t file, const char *path, const H5L_info_t *link, void *closure) {
    (void)link;
    dataset_list *list = closure;
    const hid_t object = H5Oopen(file, path, H5P_DEFAULT);
    if (H5Iget_type(object) == H5I_DATASET && list->count < TR_COUNT(list->paths))
        list->paths[list->count++] = format("%s", path);
    return H5Oclose(object);
}

static dataset_list released_datasets(void) {
    dataset_list list = {0};
    const hid_t file = H5Fopen(released("results.h5"), H5F_ACC_RDONLY, H5P_DEFAULT);
    H5Lvisit(file, H5_INDEX_NAME, H5_ITER_INC, add_dataset, &list);
    H5Fclose(file);
    REQUIRE(list.count > 50);
    return list;
}

// Each line of columns.txt is a stage and the header of its CSV file.
TEST(columns_keep_their_names_types_and_order) {
    const char *writers = "", *text = read_text(released("columns.txt"));
    char *lines = copy_of(text);
    for (char *line; (line = next(&lines, "\n"));) {
        const char *stage = next(&line, " ");
        writers = format("%s  w_%s: {op: write, data: %s, file: w_%s.csv}\n", writers, stage, stage,
                         stage);
    }
    run_released_pipeline(writers);
    lines = copy_of(text);
    for (char *line; (line = next(&lines, "\n"));) {
        const char *now = read_text(format("w_%s.csv", next(&line, " ")));
        REQUIRE_THAT(strncmp(now, line, strlen(line)) == 0, "%s has become %.200s", line, now);
    }
    const dataset_list old = released_datasets();
    for (int i = 0; i < old.count; i++) {
        const array before = load(released("results.h5"), old.paths[i]);
        const array now = load("results.h5", old.paths[i]);
        REQUIRE_THAT(now.type == before.type && now.rank == before.rank &&
                         now.count * before.rows == before.count * now.rows,
                     "%s has another type or shape", old.paths[i]);
    }
}

TEST(every_dataset_of_an_hdf5_result_is_read_back_as_it_is) {
    const char *file = released("results.h5"), *stages = "", *names = "";
    char *lines = copy_of(read_text(released("columns.txt")));
    for (char *line; (line = next(&lines, "\n"));) {
        const char *stage = next(&line, " "), *kind = load_text_attribute(file, stage, "kind");
        stages = format("%s%s: {op: read_%s, file: '%s', %s: %s}\n", stages, stage, kind, file,
                        strcmp(kind, "field") == 0 ? "group" : "dataset", stage);
        names = format("%s%s%s", names, *names ? ", " : "", stage);
    }
    RUN("", "%sout: {op: write, data: [%s], file: again.h5}", stages, names);
    const dataset_list old = released_datasets();
    for (int i = 0; i < old.count; i++)
        REQUIRE_THAT(same_bits(load(file, old.paths[i]), load("again.h5", old.paths[i])),
                     "%s has changed", old.paths[i]);
}

TEST(results_in_the_other_formats_hold_the_same_values) {
    static const char *const cases[][3] = {
        {"points", "csv", "position"},   {"points", "las", "position"},
        {"points", "ply", "position"},   {"points", "vtkhdf", "position"},
        {"mesh", "ply", "position"},     {"mesh", "ply", "triangles"},
        {"mesh", "vtkhdf", "position"},  {"mesh", "vtkhdf", "triangles"},
        {"field", "vtkhdf", "velocity"}, {"field", "vtkhdf", "z"}};
    for (int i = 0; i < TR_COUNT(cases); i++) {
        const char *kind = cases[i][0], *dataset = format("%s/%s", kind, cases[i][2]);
        RUN("", "%s: {op: read_%s, file: '%s'}\nout: {op: write, data: %s, file: again.h5}", kind,
            kind, released(format("%s.%s", kind, cases[i][1])), kind);
        const array expected = load(released("results.h5"), dataset);
        const array found = load("again.h5", dataset);
        REQUIRE_EQUAL(found.count, expected.count);
        for (int64_t k = 0; k < found.count; k++)
            REQUIRE_NEAR(found.values[k], expected.values[k], 1e-9);
    }
}

// It also meets the status of a cancelled run, which is the program's when it is interrupted.
TEST(a_program_written_against_the_released_header_works) {
    const outcome result = shell("$(dirname $(command -v tailrace))/tests/released_client");
    REQUIRE_TEXT(REQUIRE_SUCCESS(result).out, "radius 5\n");
}
