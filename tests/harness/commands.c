// Running the command line, in this process or in another.
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>

#include "pipeline/cli/command.h"
#include "tests/harness/harness.h"

enum { MOST_WORDS = 128 };

static void delete_json(void *json) {
    cJSON_Delete(json);
}

static outcome make_outcome(int status, const char *out, const char *err) {
    cJSON *json = cJSON_Parse(out);
    if (json && tr_arena_adopt(&test_arena, json, delete_json, &test_error) != TR_OK)
        json = NULL;
    return (outcome){status, format("%s", out), format("%s", err), json};
}

outcome tailrace(const char *format_text, ...) {
    va_list arguments;
    va_start(arguments, format_text);
    char *line = (char *)format_list(format_text, arguments), *rest;
    va_end(arguments);
    char *words[MOST_WORDS] = {"tailrace"};
    int count = 1;
    for (char *word = strtok_r(line, " ", &rest); word && count < MOST_WORDS;
         word = strtok_r(NULL, " ", &rest))
        words[count++] = word;

    char *out, *err;
    size_t out_size, err_size;
    const tr_terminal terminal = {open_memstream(&out, &out_size), open_memstream(&err, &err_size),
                                  NULL, NULL};
    const int status = tr_command_main(count, words, terminal);
    fclose(terminal.out);
    fclose(terminal.err);
    const outcome result = make_outcome(status, out, err);
    free(out);
    free(err);
    return result;
}

outcome shell(const char *format_text, ...) {
    va_list arguments;
    va_start(arguments, format_text);
    const char *command = format_list(format_text, arguments);
    va_end(arguments);
    const int status = system(
        format("PATH=\"$(dirname '" TEST_PROGRAM "'):$PATH\"; (%s\n) >.out 2>.err", command));
    const outcome result = make_outcome(WIFEXITED(status) ? WEXITSTATUS(status) : -1,
                                        read_text(".out"), read_text(".err"));
    remove(".out");
    remove(".err");
    return result;
}

outcome run(const char *flags, const char *stages_format, ...) {
    va_list arguments;
    va_start(arguments, stages_format);
    const char *stages = format_list(stages_format, arguments), *text = "stages:\n";
    va_end(arguments);
    while (*stages) {
        const int length = (int)strcspn(stages, "\n");
        text = format("%s  %.*s\n", text, length, stages);
        stages += length + (stages[length] != '\0');
    }
    write_text("p.yaml", "%s", text);
    return tailrace("run p.yaml --json --no-fallback --device %s %s", test_device, flags);
}

outcome require_success(const char *file, int line, outcome result) {
    if (result.status != 0)
        fail_test(file, line, "exit status %d: %s", result.status, result.err);
    count_assertion();
    return result;
}

void require_failure(const char *file, int line, outcome result, int status, const char *part) {
    if (result.status != status)
        fail_test(file, line, "exit status %d, not %d: %s", result.status, status, result.err);
    require_text(file, line, result.err, part);
}

double figure(outcome result, const char *stage, const char *key) {
    const cJSON *object = result.json;
    if (stage)
        object = cJSON_GetObjectItemCaseSensitive(cJSON_GetObjectItem(object, "stages"), stage);
    const cJSON *number = cJSON_GetObjectItemCaseSensitive(object, key);
    if (!cJSON_IsNumber(number))
        fail_test(__FILE__, __LINE__, "no number '%s' in: %s", key, result.out);
    return number->valuedouble;
}

const char *project_file(const char *name) {
    return format("%s/%s", TEST_SOURCE_ROOT, name);
}
