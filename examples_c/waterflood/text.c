#include "text.h"

#include "util.h"
#include <stdlib.h>
#include <string.h>

typedef struct {
    const unsigned char *at, *end;
    int width; /* bytes in a code unit */
    bool big_endian;
} Decoder;

/* Grows as it goes, because a pipe has no size to ask for. */
static unsigned char *read_bytes(const char *path, size_t *size) {
    FILE *file = open_file(path, "rb");
    unsigned char *bytes = NULL;
    *size = 0;
    for (size_t capacity = 1 << 16; !feof(file) && !ferror(file); capacity *= 2) {
        unsigned char *grown = realloc(bytes, capacity);
        if (!grown)
            fail("%s: too large for memory", path);
        bytes = grown;
        *size += fread(bytes + *size, 1, capacity - *size, file);
    }
    close_file(file, path);
    return bytes;
}

/* Wide encodings show in their byte-order mark, or else in the zero bytes of the first letter. */
static Decoder detect_encoding(const unsigned char *bytes, size_t size) {
    Decoder decoder = {bytes, bytes + size, 1, false};
    if (size < 4)
        return decoder;
    decoder.big_endian = !bytes[0] || !memcmp(bytes, "\xFE\xFF", 2);
    if (decoder.big_endian || !bytes[1] || !memcmp(bytes, "\xFF\xFE", 2))
        decoder.width = memcmp(bytes + (decoder.big_endian ? 0 : 2), "\0\0", 2) ? 2 : 4;
    return decoder;
}

static uint32_t next_character(Decoder *decoder) {
    const unsigned char *at = decoder->at;
    uint32_t code = 0;
    for (int i = 0; i < decoder->width; i++)
        code = code << 8 | at[decoder->big_endian ? i : decoder->width - 1 - i];
    decoder->at += decoder->width;
    if (decoder->width > 1 || code < 0xC2)
        return code;

    /* A UTF-8 sequence, or failing that one letter of a code page. */
    int length = code < 0xE0 ? 2 : code < 0xF0 ? 3 : 4;
    code &= 0x7Fu >> length;
    for (int i = 1; i < length; i++) {
        if (at + i == decoder->end || (at[i] & 0xC0) != 0x80)
            return *at;
        code = code << 6 | (at[i] & 0x3F);
    }
    decoder->at = at + length;
    return code;
}

static char to_ascii(uint32_t code) {
    if (code == 0xA0 || (code >= 0x2000 && code <= 0x200B) || code == 0x202F)
        return *THIN_SPACE;
    /* The last two are the byte-order mark and the DOS end of file. */
    if (code == 0x3000 || code == '\f' || code == 0xFEFF || code == 0x1A)
        return ' ';
    if (code >= 0xFF01 && code <= 0xFF5E)
        return (char)(code - 0xFF01 + '!');
    if (code == 0x2018 || code == 0x2019)
        return '\'';
    if (code == 0x2212 || code == 0x2013)
        return '-';
    if (code == 0x201C || code == 0x201D)
        return '"';
    if (code == '\r' || code == '\n')
        return '\n';
    return code == '\t' || (code >= ' ' && code <= '~') ? (char)code : '?';
}

static char *read_text(const char *path) {
    size_t size, length = 0;
    unsigned char *bytes = read_bytes(path, &size);
    char *text = allocate((int64_t)size + 1, 1);
    Decoder decoder = detect_encoding(bytes, size);
    long line = 1;
    bool after_return = false;
    while (decoder.end - decoder.at >= decoder.width) {
        uint32_t code = next_character(&decoder);
        if (code == 0)
            fail("%s, line %ld: binary data; unpack the file or save it as text", path, line);
        if (code != '\n' || !after_return) {
            text[length] = to_ascii(code);
            line += text[length++] == '\n';
        }
        after_return = code == '\r';
    }
    if (decoder.at != decoder.end)
        fail("%s, line %ld: the file ends in the middle of a character", path, line);
    free(bytes);
    return text;
}

static bool is_spreadsheet_error(const char *hash) {
    size_t letters = strspn(hash + 1, "ABCDEFGHIJKLMNOPQRSTUVWXYZ");
    return letters > 0 && strspn(hash + 1 + letters, "/!?") > 0;
}

static void cut_comment(char *line) {
    const char *start = line + strspn(line, BLANKS);
    for (char *at = line; *at; at++) {
        /* "5%" and "#N/A" are bad values rather than comments. */
        bool apart = at <= start || strchr(" \t" THIN_SPACE, at[-1]);
        bool mark = (*at == '%' && at == start) || *at == '!' ||
                    (*at == '#' && !is_spreadsheet_error(at)) || (*at == '/' && at[1] == '/');
        if ((apart && mark) || (*at == '-' && at[1] == '-')) {
            *at = '\0';
            return;
        }
    }
}

Lines read_lines(const char *path) {
    char *text = read_text(path);
    Lines lines = {path, NULL, 0, 1};
    for (const char *at = text; (at = strchr(at, '\n')); at++)
        lines.end++;
    /* The last entry keeps the text for lines_free, since readers may move the others. */
    lines.line = allocate(lines.end + 1, sizeof *lines.line);
    lines.line[lines.end] = text;
    for (long i = 0; i < lines.end; i++) {
        lines.line[i] = text;
        text += strcspn(text, "\n");
        *text++ = '\0';
        cut_comment(lines.line[i]);
    }
    return lines;
}

void lines_free(Lines *lines) {
    free(lines->line[lines->end]);
    free(lines->line);
}
