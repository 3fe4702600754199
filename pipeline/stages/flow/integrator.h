// What the stages that move particles share: their span of time, its steps and frames, and its
// division into intervals, each of which lies between two of the field's slices.
//
// Such a stage has `field` as its first port. Its settings start with a tr_integrator_settings, and
// its state with a tr_integrator.
#pragma once

#include "pipeline/op.h"
#include "pipeline/stages/flow/particle_set.h"

typedef struct {
    const tr_value *start;
    double duration, dt, tolerance;
    int method, coast;
    tr_numbers diffusivity;
    int64_t seed;
    const char *release_time;
    double release;
    tr_texts sample;
    int64_t every;
    bool frozen;
} tr_integrator_settings;

#define TR_INTEGRATOR_KEY(member) TR_KEY(tr_integrator_settings, member)

// clang-format off
#define TR_INTEGRATOR_PORT                                                                         \
    {"field", TR_FIELD | TR_ANY_GRID, TR_SAMPLED, .help = "The flow; it needs `velocity`."}

#define TR_INTEGRATOR_PARAMETERS                                                                   \
    {TR_INTEGRATOR_KEY(start), TR_TAKES_ANY,                                                       \
     "Counted from the field's first step; if left out, that step, or the last to go backward.",   \
     .form = "a number, or an ISO date for a field with a calendar"},                              \
    {TR_INTEGRATOR_KEY(duration), TR_TAKES_NUMBER,                                                 \
     .help = "Negative goes backward; if left out, up to the field's last step."},                 \
    {TR_INTEGRATOR_KEY(dt), TR_TAKES_NUMBER,                                                       \
     "The step, or with `rk45` the first one; if left out, a 500th of `duration`, which each "     \
     "particle divides to suit the grid.", .range = TR_POSITIVE},                                  \
    {TR_INTEGRATOR_KEY(method), TR_TAKES_CHOICE,                                                   \
     "Fixed steps, or steps that adapt to `tolerance`.",                                           \
     .fallback = "rk4", TR_CHOICES("rk4", "rk45")},                                                \
    {TR_INTEGRATOR_KEY(tolerance), TR_TAKES_NUMBER,                                                \
     "The error allowed in one step of `rk45`; 1e-7 if left out.",                                 \
     .range = TR_POSITIVE, .unit = "cells"},                                                       \
    {TR_INTEGRATOR_KEY(coast), TR_TAKES_CHOICE,                                                    \
     "Whether a particle stops at missing values, or slides along them.",                          \
     .fallback = "stop", TR_CHOICES("stop", "slip")}

#define TR_INTEGRATOR_RANDOM_WALK                                                                  \
    {TR_INTEGRATOR_KEY(diffusivity), TR_TAKES_NUMBERS,                                             \
     "Adds a random walk: one number, `[horizontal, vertical]`, or one for each axis. On "         \
     "longitude and latitude it is in m²/s, and there or in a sea one number is horizontal.",      \
     .range = TR_AT_LEAST(0), .most = 3},                                                          \
    {TR_INTEGRATOR_KEY(seed), TR_TAKES_INTEGER, "Chooses the random walk.", .fallback = "0"}

#define TR_INTEGRATOR_FRAMES                                                                       \
    {TR_INTEGRATOR_KEY(every), TR_TAKES_INTEGER,                                                   \
     "Makes a series, with a frame at the start, after each `every` × `dt` and at the end.",       \
     .range = TR_AT_LEAST(1)}
// clang-format on

typedef struct tr_integrator {
    tr_stage *stage;
    tr_sampler sampler;
    double start;              // in the field's time
    tr_interval rules;         // what all intervals have in common
    tr_particle_set_form form; // of the particles

    tr_arena *arena; // for one integration, of which a series of seeds has several
    tr_particle_set set;
    double elapsed;
    int64_t first_particle; // the number of the set's first row, among those of the whole team
    struct {
        int64_t counts[3]; // by status
        float longest_step;
    } tally;

    // Called while the sampler still has the interval's slices; or NULL.
    tr_status (*after_interval)(struct tr_integrator *integrator, const tr_interval *interval);
} tr_integrator;

// Reads the settings, and checks them against the field.
tr_status tr_integrator_plan(tr_stage *stage);

// Checks that the seeds suit the field and each other, and sets the form's width.
tr_status tr_integrator_plan_seeds(tr_integrator *integrator, const tr_input *seeds);

// Makes every step end at the multiples of `period`. An error blames `key`.
tr_status tr_integrator_plan_cuts(tr_integrator *integrator, double period, const char *key);

// Gives the output a frame each `every` steps, or if that is 0 those of the seeds.
tr_status tr_integrator_plan_frames(tr_integrator *integrator, int64_t every,
                                    const tr_input *seeds);

// The number of output times from the start to the end when they are `every` steps apart.
int64_t tr_integrator_count_outputs(const tr_integrator *integrator, int64_t every);

// Which frame of the seeds the stage's current frame starts from.
int64_t tr_integrator_seed_frame(const tr_integrator *integrator, const tr_input *seeds);

// Forgets the last integration, for `begin`.
void tr_integrator_restart(tr_integrator *integrator);

// Gives an interval what depends on the particles.
void tr_integrator_complete(const tr_integrator *integrator, tr_interval *interval);

// The elapsed time of the stage's current frame.
double tr_integrator_target(const tr_integrator *integrator);

// The next interval on the way to `target`, with its slices in the sampler.
tr_status tr_integrator_next_interval(tr_integrator *integrator, double target,
                                      tr_interval *interval, bool *fetched);

// For `advance`: moves the particle set towards the current frame, and sets `*again` unless it is
// there.
tr_status tr_integrator_advance(tr_integrator *integrator, bool *again);

// Whether the particle set has come to the end, after which it is not needed.
static inline bool tr_integrator_is_over(const tr_integrator *integrator) {
    return integrator->elapsed == integrator->rules.duration;
}

// Interpolates the sampler's columns after the first, on the host: at the vertices that lines got
// in an interval, or with NULL at the particles as they are now.
tr_status tr_integrator_sample(tr_integrator *integrator, const tr_interval *interval,
                               double *const *results);

// Notes the set's longest step, and how many of its rows from `first` up to `end` have stopped.
tr_status tr_integrator_tally(tr_integrator *integrator, int64_t first, int64_t end);

// Reports the tally (and with `warns`, warns if all have stopped), and gives back the memory.
tr_status tr_integrator_finish(tr_integrator *integrator, bool warns);

// For after a frame: both of those, if the integration is over.
tr_status tr_integrator_close(tr_integrator *integrator, int64_t first, int64_t end);

// Saves or loads the progress, and the particles if there are any.
tr_status tr_integrator_archive(tr_integrator *integrator, bool has_particles, tr_archive *archive);
