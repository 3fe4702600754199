#include "kernels/flow/fields_cpu.h"

#include "kernels/common/simd.h"

enum { BLOCK = 256 }; // nodes

// Each component goes to an array of its own first, so that the arithmetic vectorises along x.
TR_INLINE void make_row(const tr_analytic_field *recipe, tr_flow flow, int32_t row, void *values) {
    const int32_t length = recipe->nodes[0], j = row % recipe->nodes[1], k = row / recipe->nodes[1];
    for (int32_t first = 0; first < length; first += BLOCK) {
        const int32_t count = length - first < BLOCK ? length - first : BLOCK;
        double components[3][BLOCK];
        for (int32_t i = 0; i < count; i++) {
            const tr_double3 velocity = tr_recipe_velocity(recipe, flow, first + i, j, k);
            for (int axis = 0; axis < 3; axis++)
                components[axis][i] = velocity.at[axis];
        }
        const int64_t start = ((int64_t)row * length + first) * recipe->dimensions;
        for (int axis = 0; axis < 3 && axis < recipe->dimensions; axis++)
            for (int64_t i = 0; i < count; i++)
                tr_recipe_store(recipe, values, start + i * recipe->dimensions + axis,
                                components[axis][i]);
    }
}

static void make(const tr_analytic_field *recipe, void *values, int threads) {
#pragma omp parallel for num_threads(threads)
    for (int32_t row = 0; row < recipe->nodes[1] * recipe->nodes[2]; row++) {
        const tr_analytic_field own = *recipe; // which no store can alias
        if (own.flow == TR_FLOW_ABC)
            make_row(&own, TR_FLOW_ABC, row, values);
        else if (own.flow == TR_FLOW_DOUBLE_GYRE)
            make_row(&own, TR_FLOW_DOUBLE_GYRE, row, values);
        else if (own.flow == TR_FLOW_VORTEX_STREET)
            make_row(&own, TR_FLOW_VORTEX_STREET, row, values);
        else
            make_row(&own, TR_FLOW_UNIFORM, row, values);
    }
}

const tr_fields_kernels TR_SIMD_NAME(tr_fields_kernels) = {make};
