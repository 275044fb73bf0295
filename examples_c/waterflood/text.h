/* Text files, whatever saved them. */
#pragma once

/* A file in UTF-8, UTF-16, UTF-32 or an 8-bit code page as ASCII, with '\n' for every kind of line
 * end. Unicode spaces, quotes and minus signs become their ASCII forms, other characters '?'. */
char *read_text(const char *path);
