#include "io/las/crs.h"

#include <stdlib.h>
#include <strings.h>

#include "host/core/meaning.h"
#include "host/core/numbers.h"
#include "io/crs/epsg.h"
#include "io/crs/projection.h"
#include "io/text/span.h"

// GeoTIFF's keys, and their values.
enum {
    MODEL_KEY = 1024,
    GEOGRAPHIC_KEY = 2048,
    PROJECTED_KEY = 3072,
    UNIT_KEY = 3076,
    VERTICAL_KEY = 4096,
    VERTICAL_UNIT_KEY = 4099
};
enum { PROJECTED_MODEL = 1, GEOGRAPHIC_MODEL = 2, USER_DEFINED = 32767 };
enum { METRE = 9001, FOOT, US_FOOT };
enum { FIRST_ELLIPSOID = 5001, LAST_ELLIPSOID = 5035 };

// The heights that EPSG has in several units, and those that GeoTIFF 1.0 numbered by their datum.
static const struct {
    int datum, codes[3]; // in metres, feet and US survey feet; 0 if there is none
} heights[] = {
    {5100, {5714, 8050, 8052}}, // mean sea level
    {5101, {5701}},             // Newlyn
    {5102, {7968, 0, 5702}},    // NGVD29
    {5103, {5703, 8228, 6360}}, // NAVD88
    {5104, {5736}},             // Yellow Sea
    {5105, {5705}},             // Baltic
    {5106, {5611}},             // Caspian
    {6130, {0, 6130}},
    {6131, {0, 6131}},
    {6132, {0, 6132}}, // the Cayman Islands
};

static const tr_las_vlr *find_record(const tr_las_metadata *metadata, const char *user, int id) {
    for (int i = 0; i < metadata->record_count; i++)
        if (tr_las_vlr_is(&metadata->records[i], user, id))
            return &metadata->records[i];
    return NULL;
}

// After a header of its own size, each key is (name, where its value is, count, value).
static int find_key(const tr_las_vlr *keys, int name) {
    uint16_t key[4];
    for (int64_t at = sizeof key; keys && at + (int)sizeof key <= keys->bytes;
         at += (int)sizeof key) {
        memcpy(key, keys->data + at, sizeof key);
        if (key[0] == name && key[1] == 0)
            return key[3];
    }
    return 0;
}

static bool is_code(int value) {
    return value > 0 && value < USER_DEFINED;
}

static bool is_usual_unit(int unit) {
    return unit >= METRE && unit <= US_FOOT;
}

static const char *unit_name(int unit) {
    return unit == METRE     ? "metres"
           : unit == FOOT    ? "feet"
           : unit == US_FOOT ? "US survey feet"
                             : "another unit";
}

// Writers often give the code of a metric system, and override its unit with a key. The code for
// such heights in the key's unit; or 0.
static int height_in_unit(int code, int unit) {
    for (int i = 0; i < TR_COUNT(heights); i++) {
        const int *codes = heights[i].codes;
        const bool is_system = code == codes[0] || code == codes[1] || code == codes[2];
        if (is_system || code == heights[i].datum)
            return is_usual_unit(unit) ? codes[unit - METRE] : is_system && unit == 0 ? code : 0;
    }
    return unit == 0 || unit == METRE ? code : 0;
}

static tr_status check_unit(tr_cloud_file *file, int code, int unit, bool *agrees) {
    static const double metres[] = {1, 0.3048, 1200.0 / 3937};
    double own;
    *agrees = true;
    if (!is_usual_unit(unit))
        return TR_OK;
    TR_TRY(tr_epsg_unit(code, &own, file->error));
    *agrees = fabs(own / metres[unit - METRE] - 1) < 1e-7 || (isnan(own) && unit == METRE);
    return TR_OK;
}

static tr_status name_by_codes(tr_cloud_file *file, const tr_las_vlr *keys, int code,
                               tr_las_metadata *metadata) {
    const int stated = find_key(keys, VERTICAL_KEY), unit = find_key(keys, VERTICAL_UNIT_KEY);
    const bool has_datum = is_code(stated) && (stated < FIRST_ELLIPSOID || stated > LAST_ELLIPSOID);
    const int vertical = has_datum ? height_in_unit(stated, unit) : 0;
    if (vertical > 0)
        return tr_arena_format(file->arena, &metadata->crs, file->error, "EPSG:%d+%d", code,
                               vertical);
    if (has_datum)
        tr_say(file->warnings,
               "no EPSG code is known for the heights of %s, which are on %d in %s, so only a .las "
               "or .laz result will say what they are",
               file->part.path, stated, unit ? unit_name(unit) : "no stated unit");
    return tr_arena_format(file->arena, &metadata->crs, file->error, "EPSG:%d", code);
}

tr_status tr_las_find_crs(tr_cloud_file *file, tr_las_metadata *metadata) {
    const tr_las_vlr *keys = find_record(metadata, TR_LAS_PROJECTION, TR_LAS_GEO_KEYS_ID);
    const tr_las_vlr *wkt = find_record(metadata, TR_LAS_PROJECTION, TR_LAS_WKT_ID);
    const int projected = find_key(keys, PROJECTED_KEY), model = find_key(keys, MODEL_KEY);
    const int unit = find_key(keys, UNIT_KEY), height_unit = find_key(keys, VERTICAL_UNIT_KEY);
    const bool is_projected = projected > 0 || model == PROJECTED_MODEL;
    const int code = is_projected ? projected : find_key(keys, GEOGRAPHIC_KEY);
    if (is_projected && is_usual_unit(unit) && is_usual_unit(height_unit) &&
        (unit == METRE) != (height_unit == METRE))
        tr_say(file->warnings, "%s has x and y in %s but z in %s, which is not converted",
               file->part.path, unit_name(unit), unit_name(height_unit));

    const bool prefers_wkt =
        wkt && strchr(wkt->data, '[') && metadata->header.encoding & TR_LAS_HAS_WKT;
    bool has_code = is_code(code) && !prefers_wkt;
    if (has_code && is_projected)
        TR_TRY(check_unit(file, code, unit, &has_code));
    metadata->is_geographic =
        !prefers_wkt && !is_projected && (model == GEOGRAPHIC_MODEL || (model == 0 && code > 0));
    if (has_code)
        return name_by_codes(file, keys, code, metadata);
    wkt = wkt ? wkt : find_record(metadata, "liblas", TR_LAS_WKT_ID);
    if (wkt && strchr(wkt->data, '['))
        return tr_span_copy(file->arena, (tr_span){wkt->data, wkt->data + strlen(wkt->data)},
                            &metadata->crs, file->error);
    if (is_code(code))
        tr_say(file->warnings,
               "%s is in %s, which EPSG:%d, the system that it names, is not known to be; only a "
               ".las or .laz result will keep that, unless 'crs' names the right one",
               file->part.path, unit_name(unit), code);
    else if (is_projected || code > 0)
        tr_say(file->warnings,
               "the coordinate system of %s has neither an EPSG code nor WKT, so only a .las or "
               ".laz result will keep it",
               file->part.path);
    return TR_OK;
}

bool tr_las_vlr_is_crs(const tr_las_vlr *record) {
    return strcmp(record->user, TR_LAS_PROJECTION) == 0 ||
           tr_las_vlr_is(record, "liblas", TR_LAS_WKT_ID);
}

bool tr_las_wants_keys(const tr_layout *layout) {
    return layout->crs && strncasecmp(layout->crs, "EPSG:", 5) == 0;
}

static tr_status add_keys(tr_output *output, tr_las_metadata *metadata) {
    const tr_layout *layout = output->items[0].layout;
    char *rest, *data;
    const long code = strtol(layout->crs + strlen("EPSG:"), &rest, 10);
    const long vertical = *rest == '+' ? strtol(rest + 1, &rest, 10) : 0;
    if (*rest || code <= 0 || vertical < 0 || TR_MAX(code, vertical) >= USER_DEFINED) {
        tr_say(output->warnings, "LAS cannot hold the coordinate system '%s'", layout->crs);
        return TR_OK;
    }
    const bool is_geographic = tr_is_geographic(layout);
    const uint16_t count = vertical > 0 ? 3 : 2;
    const uint16_t keys[][4] = {
        {1, 1, 0, count},
        {MODEL_KEY, 0, 1, is_geographic ? GEOGRAPHIC_MODEL : PROJECTED_MODEL},
        {is_geographic ? GEOGRAPHIC_KEY : PROJECTED_KEY, 0, 1, (uint16_t)code},
        {VERTICAL_KEY, 0, 1, (uint16_t)vertical}};
    TR_TRY(TR_ALLOCATE(output->outputs.arena, data, sizeof keys, output->error));
    metadata->records[metadata->record_count++] = (tr_las_vlr){
        TR_LAS_PROJECTION, "Coordinate system", TR_LAS_GEO_KEYS_ID,
        .bytes = (1 + count) * (int64_t)sizeof keys[0], .data = memcpy(data, keys, sizeof keys)};
    return TR_OK;
}

// `*wkt` is NULL if PROJ has none.
static tr_status look_up_wkt(tr_output *output, const char *code, const char **wkt) {
    TR_SCOPED tr_arena scratch = {0};
    tr_projection projection;
    const tr_status status = tr_projection_open(&scratch, code, &projection, output->error);
    *wkt = NULL;
    if (status != TR_OK)
        return status == TR_INVALID ? TR_OK : status;
    return tr_projection_print(&projection, TR_AS_WKT, output->outputs.arena, wkt, output->error);
}

tr_status tr_las_add_crs(tr_output *output, tr_las_metadata *metadata) {
    const tr_layout *layout = output->items[0].layout;
    tr_las_header *header = &metadata->header;
    const char *wkt = tr_las_wants_keys(layout) ? NULL : layout->crs;
    if (tr_las_wants_keys(layout) && header->point_format >= 6)
        TR_TRY(look_up_wkt(output, layout->crs, &wkt));
    header->encoding &= (uint16_t)~TR_LAS_HAS_WKT;
    if (layout->crs && !wkt)
        return add_keys(output, metadata);
    if (header->minor >= 4)
        header->encoding |= TR_LAS_HAS_WKT;
    const int64_t bytes = wkt ? (int64_t)strlen(wkt) + 1 : 0;
    if (bytes > UINT16_MAX && header->minor < 4)
        tr_say(output->warnings, "the coordinate system is too long for LAS 1.%d", header->minor);
    else if (wkt)
        metadata->records[metadata->record_count++] = (tr_las_vlr){
            TR_LAS_PROJECTION, "Coordinate system", TR_LAS_WKT_ID, bytes > UINT16_MAX, bytes, wkt};
    return TR_OK;
}
