/* A PNG writer that needs no library, since it does not compress. */
#pragma once

#include <stdint.h>

/* One byte a pixel, top row first, each an index into 256 red, green and blue triples. */
void write_png(const char *path, int width, int height, const uint8_t *pixels,
               const uint8_t palette[3 * 256]);
