#include "png.h"

#include "util.h"
#include <stdlib.h>
#include <string.h>

static uint8_t *put_u32(uint8_t *at, uint32_t value) {
    for (int shift = 24; shift >= 0; shift -= 8)
        *at++ = (uint8_t)(value >> shift);
    return at;
}

static uint32_t update_crc(uint32_t crc, const uint8_t *bytes, size_t size) {
    for (size_t i = 0; i < size; i++) {
        crc ^= bytes[i];
        for (int bit = 0; bit < 8; bit++)
            crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320u : 0);
    }
    return crc;
}

static void write_chunk(FILE *file, const char *type, const uint8_t *data, size_t size) {
    uint8_t head[8], tail[4];
    memcpy(put_u32(head, (uint32_t)size), type, 4);
    put_u32(tail, ~update_crc(update_crc(~0u, head + 4, 4), data, size));
    fwrite(head, 1, sizeof head, file);
    fwrite(data, 1, size, file);
    fwrite(tail, 1, sizeof tail, file);
}

/* A zlib stream with a stored block for each row, which starts with filter type 0. */
static void write_rows(FILE *file, int width, int height, const uint8_t *pixels) {
    uint8_t *stream = allocate((int64_t)(width + 6) * height + 6, 1), *at = stream;
    uint32_t sum = 1, sum_of_sums = 0, length = (uint32_t)width + 1;
    *at++ = 0x78;
    *at++ = 0x01;
    for (int row = 0; row < height; row++) {
        const uint8_t head[5] = {row == height - 1, length & 255, length >> 8, ~length & 255,
                                 ~length >> 8 & 255};
        memcpy(at, head, sizeof head);
        at += sizeof head;
        memcpy(at + 1, pixels + row * width, (size_t)width);
        for (uint32_t i = 0; i < length; i++) {
            sum = (sum + *at++) % 65521;
            sum_of_sums = (sum_of_sums + sum) % 65521;
        }
    }
    at = put_u32(at, sum_of_sums << 16 | sum);
    write_chunk(file, "IDAT", stream, (size_t)(at - stream));
    free(stream);
}

void write_png(const char *path, int width, int height, const uint8_t *pixels,
               const uint8_t palette[3 * 256]) {
    uint8_t header[13] = {[8] = 8, [9] = 3}; /* eight bits, indexed colour */
    put_u32(put_u32(header, (uint32_t)width), (uint32_t)height);
    FILE *file = open_file(path, "wb");
    fputs("\x89PNG\r\n\x1A\n", file);
    write_chunk(file, "IHDR", header, sizeof header);
    write_chunk(file, "PLTE", palette, 3 * 256);
    write_rows(file, width, height, pixels);
    write_chunk(file, "IEND", header, 0);
    close_file(file, path);
}
