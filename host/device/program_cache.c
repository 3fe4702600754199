#include "host/device/program_cache.h"

#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "host/core/numbers.h"

#define LARGEST_BINARY (256 * TR_MIB)

typedef struct {
    uint64_t size, checksum;
} header;

// FNV-1a (Fowler, Noll and Vo).
static uint64_t hash(uint64_t state, const void *bytes, size_t size) {
    for (size_t i = 0; i < size; i++)
        state = (state ^ ((const unsigned char *)bytes)[i]) * 0x100000001b3;
    return state;
}

uint64_t tr_program_cache_key(const char *const *texts, int count) {
    uint64_t key = 0xcbf29ce484222325;
    for (int i = 0; i < count; i++)
        key = hash(key, texts[i], strlen(texts[i]) + 1);
    return key;
}

static bool find_entry(uint64_t key, char path[PATH_MAX]) {
    static const struct {
        const char *variable, *below;
    } roots[] = {
        {"TAILRACE_CACHE", ""}, {"XDG_CACHE_HOME", "/tailrace"}, {"HOME", "/.cache/tailrace"}};
    for (int i = 0; i < TR_COUNT(roots); i++) {
        const char *root = getenv(roots[i].variable);
        if (root && *root)
            return snprintf(path, PATH_MAX, "%s%s/%016" PRIx64, root, roots[i].below, key) <
                   PATH_MAX;
        if (root && i == 0)
            break;
    }
    return false;
}

bool tr_program_cache_is_on(void) {
    char path[PATH_MAX];
    return find_entry(0, path);
}

const unsigned char *tr_program_cache_load(tr_arena *arena, uint64_t key, size_t *size) {
    char path[PATH_MAX];
    FILE *file = find_entry(key, path) ? fopen(path, "rbe") : NULL;
    if (!file)
        return NULL;
    header head = {0};
    unsigned char *binary = NULL;
    tr_error ignored;
    const bool is_sound = fread(&head, sizeof head, 1, file) == 1 && head.size <= LARGEST_BINARY &&
                          TR_ALLOCATE(arena, binary, (int64_t)head.size, &ignored) == TR_OK &&
                          fread(binary, head.size, 1, file) == 1 &&
                          hash(key, binary, head.size) == head.checksum;
    fclose(file);
    *size = head.size;
    return is_sound ? binary : NULL;
}

static void make_parents(char *path) {
    for (char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        mkdir(path, 0700);
        *slash = '/';
    }
}

void tr_program_cache_store(uint64_t key, const unsigned char *binary, size_t size) {
    char path[PATH_MAX], temporary[PATH_MAX + 8];
    if (!find_entry(key, path))
        return;
    make_parents(path);
    snprintf(temporary, sizeof temporary, "%s.XXXXXX", path);
    const int file = mkstemp(temporary);
    if (file < 0)
        return;
    const header head = {size, hash(key, binary, size)};
    const bool is_whole = write(file, &head, sizeof head) == (ssize_t)sizeof head &&
                          write(file, binary, size) == (ssize_t)size;
    if (close(file) != 0 || !is_whole || rename(temporary, path) != 0)
        unlink(temporary);
}
