#include "kernels/flow/fields_math.h"

TR_KERNEL void make_nodes(tr_analytic_field recipe, int nodes, __global uchar *values) {
    if (get_global_id(0) >= nodes)
        return;
    const int node = get_global_id(0), row = node / recipe.nodes[0];
    const tr_double3 velocity =
        tr_recipe_velocity(&recipe, (tr_flow)recipe.flow, node % recipe.nodes[0],
                           row % recipe.nodes[1], row / recipe.nodes[1]);
    for (int axis = 0; axis < 3; axis++)
        if (axis < recipe.dimensions)
            tr_recipe_store(&recipe, values, (long)node * recipe.dimensions + axis,
                            velocity.at[axis]);
}
