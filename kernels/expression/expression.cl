// What goes before a generated kernel; see pipeline/expression/opencl_text.c.
#include "kernels/expression/expression_math.h"
