#include "io/output/trace_writer.h"

#include <inttypes.h>
#include <math.h>
#include <stdbool.h>

#include "host/core/numbers.h"
#include "host/core/text.h"

static const char *const lane_names[TR_LANES] = {"reads", "stages", "uploads", "kernels",
                                                 "downloads"};

// A member of the team is a process, and each lane of each of its devices a thread.
static int track_of(const tr_timespan *span) {
    return span->device * TR_LANES + (int)span->lane;
}

static void print_text(FILE *out, const char *text) {
    for (; *text; text++)
        if (*text == '"' || *text == '\\' || (unsigned char)*text < ' ')
            fprintf(out, "\\u%04x", (unsigned)*text);
        else
            fputc(*text, out);
}

static void print_track(FILE *out, const tr_timespan *span) {
    fprintf(out,
            "{\"ph\":\"M\",\"name\":\"thread_name\",\"pid\":%d,\"tid\":%d,\"args\":{\"name\":\"",
            span->member, track_of(span));
    if (span->device > 0)
        fprintf(out, "opencl:%d ", span->device - 1);
    fprintf(out, "%s\"}},\n", lane_names[span->lane]);
}

static void print_span(FILE *out, const tr_timespan *span) {
    const double start = round(1e9 * span->start), end = round(1e9 * span->end);
    fputs("{\"ph\":\"X\",\"name\":\"", out);
    print_text(out, span->name);
    fprintf(out, "\",\"cat\":\"%s\",\"pid\":%d,\"tid\":%d,\"ts\":%s,\"dur\":%s",
            lane_names[span->lane], span->member, track_of(span), TR_NUMBER_TEXT(start / 1000),
            TR_NUMBER_TEXT((end - start) / 1000));
    if (span->bytes > 0)
        fprintf(out, ",\"args\":{\"bytes\":%" PRId64 "}", span->bytes);
    fputc('}', out);
}

tr_status tr_trace_write(const tr_trace *trace, tr_atomic_files *outputs, const char *target,
                         tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    int members = 0, tracks = 0;
    for (int64_t i = 0; i < trace->count; i++) {
        members = TR_MAX(members, trace->spans[i].member + 1);
        tracks = TR_MAX(tracks, track_of(&trace->spans[i]) + 1);
    }
    bool *is_named;
    FILE *out;
    TR_TRY(TR_ALLOCATE(&scratch, is_named, members * tracks, error));
    TR_TRY(tr_atomic_files_open(outputs, target, &out, error));
    fputs("{\"displayTimeUnit\":\"ms\",\"traceEvents\":[", out);
    for (int64_t i = 0; i < trace->count; i++) {
        const tr_timespan *span = &trace->spans[i];
        bool *has_name = &is_named[span->member * tracks + track_of(span)];
        fputs(i > 0 ? ",\n" : "\n", out);
        if (!*has_name)
            print_track(out, span);
        *has_name = true;
        print_span(out, span);
    }
    fputs("\n]}\n", out);
    return tr_atomic_files_close(outputs, target, out, error);
}
