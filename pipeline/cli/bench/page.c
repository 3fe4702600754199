// A sweep as one HTML page. Its charts are boxes with widths, so it needs no script or other file.
#include <string.h>

#include "pipeline/cli/bench/report.h"

enum { DEVICE_COLORS = 5 };

static const char style[] =
    ":root{color-scheme:light dark}"
    "body{font:14px/1.4 system-ui,sans-serif;max-width:88em;margin:2em auto;padding:0 1em}"
    "h2{font-size:1.15em;margin:1.8em 0 .2em}"
    "small,th,.note{color:#808790;font-weight:normal;font-size:13px}"
    "table{border-collapse:collapse}.chart{width:100%;min-width:1150px;table-layout:fixed}"
    "td,th{padding:2px 14px 2px 0;text-align:left;overflow-wrap:break-word}"
    ".number{text-align:right;white-space:nowrap;font-variant-numeric:tabular-nums}"
    ".first td{border-top:1px solid #8884}"
    ".bar{position:relative;display:flex;height:14px;background:#8881}"
    ".bar b{position:absolute;top:6px;height:2px;background:CanvasText}"
    ".bar u{position:absolute;top:-2px;height:18px;border-left:2px dotted CanvasText}"
    ".key{display:inline-block;width:10px;height:10px;margin:0 4px 0 10px}"
    ".d0{background:#3b82c4}.d1{background:#e58a2f}.d2{background:#4ea35c}"
    ".d3{background:#c95f9d}.d4{background:#8d6e52}"
    ".reading{background:#9aa5b1}.copying{background:#e3c23c}.kernels{background:#2a9d8f}"
    ".writing{background:#8e7cc3}.slower,.failed{color:#d64541}.faster{color:#2e9e4f}";

static void print_escaped(const char *text, FILE *out) {
    for (; *text; text++)
        fprintf(out, strchr("<>&\"", *text) ? "&#%d;" : "%c", *text);
}

static void print_element(const char *opening, const char *text, const char *closing, FILE *out) {
    fputs(opening, out);
    print_escaped(text, out);
    fputs(closing, out);
}

// A device has the same colour in every chart.
static int color_of(const tr_bench *bench, const char *device) {
    const char *seen[DEVICE_COLORS];
    int count = 0;
    for (int64_t i = 0; i < bench->count && count < DEVICE_COLORS; i++) {
        int known = 0;
        while (known < count && strcmp(seen[known], bench->benchmarks[i].device) != 0)
            known++;
        if (strcmp(bench->benchmarks[i].device, device) == 0)
            return known;
        if (known == count)
            seen[count++] = bench->benchmarks[i].device;
    }
    return DEVICE_COLORS - 1;
}

static void print_time(const tr_benchmark *benchmark, int color, double longest, FILE *out) {
    const double scale = 100 / longest;
    fprintf(out,
            "<td><div class=bar><i class=d%d style='width:%.2f%%'></i>"
            "<b style='left:%.2f%%;width:%.2f%%'></b>",
            color, scale * benchmark->time.median, scale * benchmark->time.least,
            scale * (benchmark->time.most - benchmark->time.least));
    if (benchmark->before.repeats > 0)
        fprintf(out, "<u style='left:%.2f%%'></u>", scale * benchmark->before.median);
    fputs("</div>", out);
}

static void print_split(const tr_benchmark *benchmark, const tr_benchmark_texts *texts, FILE *out) {
    double total = 0;
    for (int i = 0; i < TR_ACTIVITIES; i++)
        total += benchmark->typical.activities[i];
    fputs("<td><div class=bar>", out);
    for (int i = 0; i < TR_ACTIVITIES && total > 0; i++)
        fprintf(out, "<i class=%s title='%s %s' style='width:%.2f%%'></i>", tr_activity_names[i],
                tr_activity_names[i], texts->activities[i],
                100 * benchmark->typical.activities[i] / total);
    fputs("</div>", out);
}

static void print_row(const tr_benchmark *benchmark, bool is_first, int color, double longest,
                      FILE *out) {
    const tr_benchmark_texts texts = tr_benchmark_describe(benchmark);
    print_element(is_first ? "<tr class=first><td>" : "<tr><td>",
                  is_first ? benchmark->settings : "", "<td>", out);
    print_escaped(benchmark->device, out);
    fprintf(out, "<td class=number>%d", benchmark->threads);
    if (tr_was_timed(benchmark)) {
        print_time(benchmark, color, longest, out);
        fprintf(out, "<td>%s <small>%s</small> <span class='%s'>%s</span><td class=number>%s",
                texts.time, texts.spread, tr_change_name(benchmark), texts.change,
                texts.throughput);
        print_split(benchmark, &texts, out);
        fprintf(out,
                "<td><div class=bar><i class=d%d style='width:%.2f%%'></i></div>"
                "<td class=number>%s<td class=number>%s<td>%s\n",
                color, texts.share[0] ? fmin(100, 100 * tr_bandwidth_share(benchmark)) : 0,
                texts.share, texts.peak, texts.agreement);
        if (texts.figures[0])
            print_element("<tr><td colspan=3><td colspan=8 class=note>", texts.figures, "\n", out);
    }
    if (benchmark->failure)
        print_element(tr_was_timed(benchmark) ? "<tr><td colspan=3><td colspan=8 class=failed>"
                                              : "<td colspan=8 class=failed>",
                      benchmark->failure, "\n", out);
}

// The benchmarks of one pipeline, on one scale of time.
static void print_chart(const tr_bench *bench, const tr_benchmark *first, const tr_benchmark *end,
                        FILE *out) {
    double longest = 1e-9;
    for (const tr_benchmark *benchmark = first; benchmark < end; benchmark++)
        longest = fmax(longest, fmax(benchmark->time.most, benchmark->before.median));
    print_element("<h2>", first->pipeline, " <small>", out);
    print_element(first->measured ? "stage " : "", first->measured ? first->measured : "whole run",
                  "</small></h2>\n", out);
    fputs("<table class=chart><tr><th width=170>settings<th width=70>device"
          "<th class=number width=50>threads<th>time<th width=185>"
          "<th class=number width=55>rows/s<th width=100>split<th width=70>bandwidth<th width=50>"
          "<th class=number width=70>memory<th width=60>result\n",
          out);
    for (const tr_benchmark *benchmark = first; benchmark < end; benchmark++)
        print_row(benchmark, benchmark == first || benchmark[-1].settings != benchmark->settings,
                  color_of(bench, benchmark->device), longest, out);
    fputs("</table>\n", out);
}

static void print_heading(const tr_bench *bench, FILE *out) {
    print_element("<!doctype html>\n<html lang=en><meta charset=utf-8><title>Tailrace: ",
                  bench->title, "</title>\n", out);
    fprintf(out, "<style>%s</style>\n", style);
    print_element("<h1>", bench->title, " <small>Tailrace " TR_VERSION ", ", out);
    fprintf(out, "%s</small></h1>\n<table><tr><th>device<th>model<th>driver<th>units<th>memory\n",
            bench->date);
    for (int i = 0; i < bench->devices->count; i++) {
        const tr_device *device = &bench->devices->all[i];
        print_element("<tr><td>", device->name, "<td>", out);
        print_element("", device->is_opencl ? device->model : TR_PROCESSOR_TEXT, "<td>", out);
        print_escaped(device->driver, out);
        fprintf(out, "<td>%d<td>%s\n", device->compute_units, TR_SIZE_TEXT(device->memory));
    }
    fprintf(out,
            "</table>\n<p class=note>A bar of time is the median, and its line runs from the "
            "fastest repeat to the slowest.%s<br>The split is that of the whole run:",
            bench->call->baseline ? " A dotted mark is the earlier median." : "");
    for (int i = 0; i < TR_ACTIVITIES; i++)
        fprintf(out, "<i class='key %s'></i>%s", tr_activity_names[i], tr_activity_names[i]);
    fputs("</p>\n", out);
}

tr_status tr_report_page(const tr_bench *bench, FILE *out, tr_error *error) {
    (void)error;
    const tr_benchmark *last = bench->benchmarks + bench->count;
    print_heading(bench, out);
    for (const tr_benchmark *first = bench->benchmarks, *end = first; first < last; first = end) {
        while (end < last && end->pipeline == first->pipeline)
            end++;
        print_chart(bench, first, end, out);
    }
    fputs("</html>\n", out);
    return TR_OK;
}
