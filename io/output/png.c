#include "io/output/png.h"

#include <png.h>
#include <stdbool.h>

tr_status tr_png_write(tr_atomic_files *outputs, const char *target, const uint8_t *pixels,
                       int width, int height, tr_error *error) {
    FILE *stream;
    TR_TRY(tr_atomic_files_open(outputs, target, &stream, error));
    png_image image = {.version = PNG_IMAGE_VERSION,
                       .width = (png_uint_32)width,
                       .height = (png_uint_32)height,
                       .format = PNG_FORMAT_RGB};
    const bool is_encoded = png_image_write_to_stdio(&image, stream, false, pixels, 0, NULL);
    TR_TRY(tr_atomic_files_close(outputs, target, stream, error));
    return is_encoded ? TR_OK
                      : TR_FAIL(error, TR_FAILED, "cannot write %s: %s", target, image.message);
}
