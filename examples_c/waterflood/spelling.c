#include "spelling.h"

#include "util.h"
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

static bool is_digit(char c) { return c >= '0' && c <= '9'; }

bool is_value(const char *token) {
    static const char *const missing[] = {"nan", "inf", "infinity", "na", "n/a", "null"};
    const char *rest = token + strspn(token, "+-.");
    size_t length = strcspn(rest, SEPARATORS ",");
    for (size_t i = 0; i < sizeof missing / sizeof *missing; i++)
        if (length == strlen(missing[i]) && !strncasecmp(rest, missing[i], length))
            return true;
    return is_digit(*rest) || *token == '#';
}

/* Where a column of text starts, after a separator that is more than a space; or the line's end. */
static size_t before_remark(const char *line) {
    const char *at = line;
    while (*(at += strcspn(at, "\t,;"))) {
        const char *next = at + strspn(at, SEPARATORS ",");
        if ((isalpha((unsigned char)*next) || *next == '?') && !is_value(next))
            break;
        at = next;
    }
    return (size_t)(at - line);
}

bool is_title(const char *line) {
    const char *start = line + strspn(line, SEPARATORS ",/");
    if (is_value(start) && strspn(line, SEPARATORS DIGITS "+.,") >= before_remark(line))
        return false;
    int values = 0, words = 0;
    for (line = start; *line; line += strspn(line, SEPARATORS ",/")) {
        if (is_value(line))
            values++;
        else if (values == 0 && isalpha((unsigned char)*line))
            return true;
        else
            words++;
        line += strcspn(line, SEPARATORS ",");
    }
    return words > (values > 0) && words >= values;
}

char *closing_slash(char *line) {
    /* Not the one in 1/2 or n/a. */
    for (char *at = line; (at = strchr(at, '/')); at++)
        if (at == line || strchr(SEPARATORS ",", at[-1]) ||
            (!is_digit(at[1]) &&
             !(isalpha((unsigned char)at[-1]) && isalpha((unsigned char)at[1]))))
            return at;
    return NULL;
}

/* Some programs put a whole row in one pair of quotes, which then protect nothing. */
static bool is_one_quote(const char *row) {
    const char *open = row + strspn(row, " \t"),
               *close = *open == '"' ? strchr(open + 1, '"') : NULL;
    return close && !strpbrk(close, DIGITS);
}

/* Whether a character stands between a digit and exactly three more. */
static bool before_thousand(const char *row, const char *at) {
    return at > row && is_digit(at[-1]) && strspn(at + 1, DIGITS) == 3;
}

typedef struct {
    bool inner_commas; /* those outside quotes belong to numbers */
    bool inner_spaces; /* thin spaces do */
} Layout;

/* A character between digits belongs to a number when something else separates the values, or when
 * only that reading gives one value a line and one line a cell. */
static Layout find_layout(Lines lines, int64_t count, int64_t most) {
    bool blanks = false, columns = false, thin = false, one_a_line = true;
    int64_t rows = 0, commas = 0;
    for (long i = lines.first; i < lines.end; i++) {
        const char *row = lines.line[i];
        if (!strpbrk(row, DIGITS) || is_title(row))
            continue;
        rows++;
        bool one_comma = strchr(row, ',') == strrchr(row, ',');
        one_a_line = one_a_line && (is_one_quote(row) || (one_comma && !strchr(row, '.')));
        for (const char *at = row; *(at += strcspn(at, DIGITS));) {
            at += strspn(at, DIGITS);
            commas += *at == ',' && is_digit(at[1]);
            size_t gap = strspn(at, SEPARATORS);
            if (gap == 0 || !is_digit(at[gap]) ||
                (strchr("'" THIN_SPACE, *at) && before_thousand(row, at)))
                continue;
            blanks = true;
            columns |= strcspn(at, "\t;\"") < gap;
            thin |= gap == 1 && *at == *THIN_SPACE;
        }
    }
    bool line_a_cell =
        one_a_line && (rows == count || rows == most) && (commas == 0 || rows + commas != most);
    return (Layout){commas > 0 && (blanks || line_a_cell),
                    !thin && (columns || line_a_cell || (commas > 0 && !blanks))};
}

static void respell_row(char *row, Layout layout) {
    bool protects = !is_one_quote(row), quoted = false;
    char *out = row;
    for (const char *at = row; *at; at++) {
        quoted ^= protects && *at == '"';
        bool groups = *at == '\'' || (*at == *THIN_SPACE && layout.inner_spaces);
        if (!groups || !before_thousand(row, at))
            *out++ = *at == ',' && !quoted && !layout.inner_commas ? ';' : *at;
    }
    *out = '\0';
}

/* Whether a token's marks fit a style: 1,234.5 has the decimal mark '.' and the group mark ','. */
static bool fits(const char *token, size_t length, char decimal, char group) {
    const char *end = token + length, *start = token + (*token == '+' || *token == '-');
    size_t leading = strspn(start, DIGITS);
    const char *at = start + leading;
    bool grouped = *at == group && leading <= 3 && *start != '0';
    while (grouped && at < end && *at == group && before_thousand(token, at))
        at += 4;
    at += at < end && *at == decimal;
    for (; at < end; at++)
        if (*at == decimal || *at == group || (grouped && !is_digit(*at)))
            return false;
    return true;
}

static void weigh_row(const char *row, Spelling *spelling) {
    for (size_t length; (row += strspn(row, SEPARATORS "*"), length = strcspn(row, SEPARATORS "*"));
         row += length) {
        bool point = fits(row, length, '.', ','), comma = fits(row, length, ',', '.');
        if (point == comma || !is_value(row))
            continue;
        spelling->point |= point;
        spelling->comma |= comma;
        spelling->grouping |= memchr(row, point ? ',' : '.', length) != NULL;
    }
}

Spelling respell(Lines lines, int64_t count, int64_t most) {
    Spelling spelling = {0};
    for (long i = lines.first; i < lines.end; i++)
        if (!is_title(lines.line[i])) {
            char *row = lines.line[i], *slash = closing_slash(row);
            if (slash)
                *slash = '\0';
            char *remark = row + before_remark(row);
            if (*remark && !spelling.remark)
                spelling.remark = i + 1;
            *remark = '\0';
        }
    Layout layout = find_layout(lines, count, most);
    for (long i = lines.first; i < lines.end; i++)
        if (!is_title(lines.line[i])) {
            respell_row(lines.line[i], layout);
            weigh_row(lines.line[i], &spelling);
        }
    return spelling;
}

const char *parse_number(const char *token, size_t length, Spelling spelling, double *value) {
    char number[128], *end = number;
    if (length == 0 || length >= sizeof number || strspn(token, DIGITS "+-.,eEdD") < length)
        return "is not a number";
    char decimal = spelling.comma ? ',' : '.', group = spelling.comma ? '.' : ',';
    if (spelling.point && spelling.comma && strcspn(token, ".,") < length)
        return "is ambiguous, as this file has both decimal points and decimal commas";
    if (!fits(token, length, decimal, group))
        return "is not a number";
    if (memchr(token, group, length) && !spelling.grouping)
        return "is ambiguous: its mark could be a decimal mark or a thousands separator; save the "
               "numbers with no grouping";
    for (const char *at = token; at < token + length; at++)
        if (*at != group)
            *end++ = *at == decimal ? '.' : *at == 'd' || *at == 'D' ? 'e' : *at;
    *end = '\0';
    *value = strtod(number, &end);
    return *end ? "is not a number" : NULL;
}
