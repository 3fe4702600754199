#include "host/core/meaning.h"
#include "tests/harness/harness.h"

static tr_layout with(const char *names, tr_type type, int width) {
    tr_layout layout = tr_layout_of_points(TR_FLOAT64, 3);
    for (const char *at = names; *at; at += strspn(at, " ")) {
        const int length = (int)strcspn(at, " ");
        layout.columns[layout.column_count++] =
            (tr_column){format("%.*s", length, at), type, .width = width};
        at += length;
    }
    return layout;
}

TEST(a_column_is_known_by_its_name_type_and_company) {
    static const struct {
        const char *names; // the first is asked about
        tr_type type;
        int width;
        tr_meaning meaning;
    } cases[] = {
        {"mass", TR_INT64, 1, TR_MEANS_MASS},
        {"smoothing_length", TR_FLOAT32, 1, TR_MEANS_SMOOTHING_LENGTH},
        {"G R B", TR_INT64, 1, TR_MEANS_COLOR},
        {"r b", TR_FLOAT64, 1, TR_MEANS_QUANTITY},
        {"color", TR_UINT8, 4, TR_MEANS_COLOR},
        {"normal", TR_FLOAT32, 3, TR_MEANS_NORMAL},
        {"NormalY NormalX NormalZ", TR_FLOAT64, 1, TR_MEANS_NORMAL},
        {"scalar_Gps_Time", TR_FLOAT64, 1, TR_MEANS_TIME},
        {"scalar_Classification", TR_FLOAT32, 1, TR_MEANS_LABEL},
        {"halo", TR_INT32, 1, TR_MEANS_LABEL},
        {"Intensity", TR_UINT16, 1, TR_MEANS_QUANTITY},
        {"classification_error", TR_FLOAT32, 1, TR_MEANS_QUANTITY},
    };
    for (int i = 0; i < TR_COUNT(cases); i++) {
        const tr_layout layout = with(cases[i].names, cases[i].type, cases[i].width);
        REQUIRE_THAT(tr_meaning_of(&layout, 1) == cases[i].meaning, "%s", cases[i].names);
    }
}

TEST(the_outermost_system_says_whether_positions_are_degrees) {
    static const struct {
        const char *crs;
        bool is_geographic;
    } cases[] = {
        {"EPSG:4326+5773", true},
        {"EPSG:43260", false},
        {"COMPD_CS[\"a\",GEOGCS[\"b\"],VERT_CS[\"c\"]]", true},
        {"COMPD_CS[\"a\",PROJCS[\"b\",GEOGCS[\"c\"]]]", false},
        {"GEODCRS[\"a\",CS[ellipsoidal,2]]", true},
        {"GEODCRS[\"a\",CS[Cartesian,3]]", false},
    };
    for (int i = 0; i < TR_COUNT(cases); i++) {
        const tr_layout layout = {TR_POINTS, .crs = cases[i].crs};
        REQUIRE_THAT(tr_is_geographic(&layout) == cases[i].is_geographic, "%s", cases[i].crs);
    }
}

TEST(a_dropped_coordinate_system_is_not_inherited_again) {
    const tr_layout input = {TR_POINTS, .crs = "EPSG:4269", .is_geographic = true};
    tr_layout kept = {.kind = TR_POINTS}, dropped = input;
    tr_set_crs(&dropped, NULL);
    tr_inherit_meaning(&kept, &input);
    tr_inherit_meaning(&dropped, &input);
    REQUIRE(kept.crs == input.crs && tr_is_geographic(&kept));
    REQUIRE(!dropped.crs && !tr_is_geographic(&dropped));
}
