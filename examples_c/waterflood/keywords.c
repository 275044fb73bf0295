#include "keywords.h"

#include "spelling.h"
#include "util.h"
#include "values.h"
#include <ctype.h>
#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

const char *const KEYWORDS[PROPERTY_COUNT] = {"PERMX", "PERMY", "PERMZ", "PORO", "ACTNUM"};

/* Lists of keywords. A star stands for any ending. */
static const char *const ALIASES[PROPERTY_COUNT] = {"KX", "KY", "KZ", "PHI POROSITY", ""};
/* These have records up to an empty one, each of which names the arrays that it changes. */
static const char OPERATIONS[] =
    "COPY MULTIPLY ADD EQUALS OPERATE OPERATER ADDREG COPYREG EQUALREG "
    "MULTIREG COPYBOX MAXVALUE MINVALUE";
/* These change the rock or the flow through it, the first unless all their values are 1. */
static const char FACTORS[] = "NTG MULTX* MULTY* MULTZ* MULTPV";
static const char UNSUPPORTED[] = "PERM* TRAN* MULTFLT MULTREG* PORV MINPV* MINPORV NNC EDITNNC* "
                                  "CARFIN AQUNUM BOX INCLUDE IMPORT GDFILE";

enum { MOST_ITEMS = 12 };

typedef struct {
    const char *text;
    int length; /* 0 for an item that is left to its default */
} Word;

typedef struct {
    Lines lines; /* `first` is the line at hand */
    const int64_t *cells;
    int64_t count;
    Properties properties;
} Deck;

#define REFUSE(deck, format, ...)                                                                  \
    fail("%s, line %ld: " format, (deck)->lines.path, (deck)->lines.first + 1, __VA_ARGS__)

/* Eclipse's own keywords have eight letters at most; the names of a user's arrays may have more. */
static bool fits(Word word) { return word.length <= 8; }

static bool is_among(Word word, const char *list) {
    for (size_t length; (length = strcspn(list, " ")) > 0; list += length + (list[length] == ' ')) {
        bool open = list[length - 1] == '*';
        size_t stem = length - open;
        if (((size_t)word.length == stem || (open && (size_t)word.length > stem && fits(word))) &&
            !strncasecmp(word.text, list, stem))
            return true;
    }
    return false;
}

Property property_named(const char *word, size_t length) {
    Property property = PERMX;
    while (property < PROPERTY_COUNT && !is_among((Word){word, (int)length}, KEYWORDS[property]) &&
           !is_among((Word){word, (int)length}, ALIASES[property]))
        property++;
    return property;
}

static Word first_word(const char *text) {
    text += strspn(text, SEPARATORS ",");
    return (Word){text, (int)strcspn(text, SEPARATORS ",/")};
}

static bool is_blank(const char *text) { return !text[strspn(text, SEPARATORS ",")]; }

static bool in_capitals(Word word) {
    return strcspn(word.text, "abcdefghijklmnopqrstuvwxyz") >= (size_t)word.length;
}

static bool starts_with_word(const char *line) {
    Word word = first_word(line);
    return isalpha((unsigned char)*word.text) && !is_value(word.text);
}

/* A line's keyword, or no word. "Add these", "COPY OF A FIELD" and "Porosity 2024" are titles. */
static Word keyword_of(const char *line) {
    Word word = first_word(line);
    if (!starts_with_word(line))
        return (Word){line, 0};
    const char *rest = word.text + word.length;
    Property property = property_named(word.text, word.length);
    bool taken;
    if (property < PROPERTY_COUNT)
        taken = is_among(word, KEYWORDS[property]) || strspn(first_word(rest).text, "([") > 0;
    else
        taken = is_among(word, OPERATIONS) ? strchr(rest, '/') != NULL : in_capitals(word);
    return taken || is_blank(rest) ? word : (Word){line, 0};
}

bool has_keywords(Lines lines) {
    for (long i = lines.first; i < lines.end; i++) {
        Word word = keyword_of(lines.line[i]);
        if (property_named(word.text, word.length) < PROPERTY_COUNT || is_among(word, OPERATIONS))
            return true;
    }
    return false;
}

/* Takes a keyword's data: up to the slash, or without one, up to the next keyword or title. A line
 * of units may come first. Gives no lines if there are no numbers. */
static Lines take_data(Deck *deck) {
    Lines data = deck->lines;
    bool started = false;
    for (char *slash = NULL; !slash && deck->lines.first < data.end; deck->lines.first++) {
        char *line = data.line[deck->lines.first];
        Word next = keyword_of(line), word = first_word(line);
        if (deck->lines.first > data.first && starts_with_word(line) &&
            (started || (next.length > 2 && fits(next) && in_capitals(next)) ||
             property_named(next.text, next.length) < PROPERTY_COUNT))
            break;
        started |= is_value(word.text);
        if ((started || *word.text == '/') && (slash = closing_slash(line)))
            *slash = '\0';
    }
    data.end = started ? deck->lines.first : data.first;
    deck->lines.first--;
    return data;
}

/* The items of the next record, with `n*` and `n*item` spelled out. Gives how many there are. */
static int take_record(Deck *deck, Word keyword, Word items[MOST_ITEMS]) {
    int count = 0;
    memset(items, 0, MOST_ITEMS * sizeof *items);
    for (; deck->lines.first < deck->lines.end; deck->lines.first++) {
        char **line = &deck->lines.line[deck->lines.first];
        Word word = {*line, 0};
        while ((word = first_word(word.text + word.length)).length > 0) {
            Word item = word;
            size_t digits = strspn(word.text, DIGITS);
            bool repeated = digits > 0 && digits < 4 && word.text[digits] == '*';
            if (repeated || (word.length == 1 && *word.text == '*'))
                item = (Word){word.text + digits + 1, word.length - (int)digits - 1};
            for (int left = repeated ? atoi(word.text) : 1; left > 0; left--) {
                if (count == MOST_ITEMS)
                    REFUSE(deck, "a record of %.*s lacks its /", keyword.length, keyword.text);
                items[count++] = item;
            }
        }
        if (*word.text == '/' && closing_slash(*line) == word.text) {
            *line += strlen(*line);
            return count;
        }
        if (*word.text)
            REFUSE(deck, "%.*s takes no fractions", keyword.length, keyword.text);
    }
    deck->lines.first--;
    if (count > 0)
        REFUSE(deck, "the file ends inside a record of %.*s", keyword.length, keyword.text);
    return 0;
}

static double number(const Deck *deck, Word keyword, Word item) {
    double value = 0;
    if (parse_number(item.text, item.length, (Spelling){.point = true}, &value) ||
        !(value >= 0 && value <= DBL_MAX))
        REFUSE(deck, "%.*s needs a number from 0 up, not \"%.*s\"", keyword.length, keyword.text,
               item.length, item.length ? item.text : "");
    return value;
}

/* Limits that a record leaves out stay as in the record before it. */
static void read_box(const Deck *deck, Word keyword, const Word items[6], int64_t box[6]) {
    for (int k = 0; k < 6; k++) {
        double limit = items[k].length ? number(deck, keyword, items[k]) : (double)box[k];
        if (limit != floor(limit) || limit < (k % 2 ? box[k - 1] : 1) || limit > deck->cells[k / 2])
            REFUSE(deck, "the box of %.*s has the limit %g along %c, where the grid has %lld cells",
                   keyword.length, keyword.text, limit, "xyz"[k / 2],
                   (long long)deck -> cells[k / 2]);
        box[k] = (int64_t)limit;
    }
}

/* COPY and MULTIPLY both make the target a multiple of a source, within a box. */
static void apply(Deck *deck, Word keyword, Word from, Property to, double factor,
                  const int64_t box[6]) {
    double **of = deck->properties.of;
    Property source = property_named(from.text, from.length);
    if (source == PROPERTY_COUNT || !of[source])
        REFUSE(deck, "%.*s uses \"%.*s\", which has not been read", keyword.length, keyword.text,
               from.length, from.length ? from.text : "");
    if (!of[to]) {
        of[to] = allocate(deck->count, sizeof(double));
        for (int64_t c = 0; c < deck->count; c++)
            of[to][c] = NAN;
    }
    for (int64_t k = box[4] - 1; k < box[5]; k++)
        for (int64_t j = box[2] - 1; j < box[3]; j++)
            for (int64_t i = box[0] - 1; i < box[1]; i++) {
                int64_t c = (k * deck->cells[1] + j) * deck->cells[0] + i;
                of[to][c] = factor * of[source][c];
            }
}

static void operate(Deck *deck, Word keyword) {
    int64_t box[6] = {1, deck->cells[0], 1, deck->cells[1], 1, deck->cells[2]};
    bool copies = is_among(keyword, "COPY"), applies = copies || is_among(keyword, "MULTIPLY");
    Word items[MOST_ITEMS];
    for (int count; (count = take_record(deck, keyword, items)) > 0;) {
        Word target = items[is_among(keyword, "COPY COPYREG")];
        Property property = property_named(target.text, target.length);
        if (applies && (count > 8 || target.length == 0))
            REFUSE(deck, "a record of %.*s has two items and a box, and then a /", keyword.length,
                   keyword.text);
        if (applies)
            read_box(deck, keyword, items + 2, box);
        if (applies && property < PROPERTY_COUNT)
            apply(deck, keyword, items[0], property, copies ? 1 : number(deck, keyword, items[1]),
                  box);
        else if (property < PROPERTY_COUNT || is_among(target, FACTORS) ||
                 is_among(target, UNSUPPORTED))
            REFUSE(deck, "%.*s of %.*s is not supported; export the final arrays", keyword.length,
                   keyword.text, target.length, target.text);
    }
}

static void check_size(Deck *deck, Word keyword) {
    Word items[MOST_ITEMS];
    take_record(deck, keyword, items);
    for (int axis = 0; axis < 3; axis++)
        if (items[axis].length && number(deck, keyword, items[axis]) != deck->cells[axis])
            REFUSE(deck, "%.*s has %.*s cells along %c, but --cells has %lld", keyword.length,
                   keyword.text, items[axis].length, items[axis].text, "xyz"[axis],
                   (long long)deck -> cells[axis]);
}

static bool all_ones(Deck *deck) {
    const double *active = deck->properties.of[ACTNUM];
    double *values =
        read_values(take_data(deck), (Quantity){"the array", 0, 1, false}, deck->cells);
    int64_t c = 0;
    while (c < deck->count && (values[c] == 1 || (active && !active[c])))
        c++;
    free(values);
    return c == deck->count;
}

/* Whether anything but a keyword or a title comes next. "PERM" alone is a title. */
static bool data_follows(const Deck *deck, Word keyword) {
    long i = deck->lines.first;
    while (i < deck->lines.end - 1 && is_blank(deck->lines.line[i]))
        i++;
    const char *line = deck->lines.line[i];
    /* INCLUDE names a file, and MULTFLT a fault. */
    return is_value(first_word(line).text) || strpbrk(line, "/'") ||
           (is_among(keyword, "INCLUDE IMPORT GDFILE MULTFLT") && !is_blank(line));
}

static void read_array(Deck *deck, Property property) {
    Deck start = *deck;
    bool alone = is_blank(deck->lines.line[deck->lines.first]);
    Lines data = take_data(deck);
    if (data.first < data.end) {
        free(deck->properties.of[property]);
        deck->properties.of[property] =
            read_values(data, (Quantity){KEYWORDS[property], 0, 1, false}, deck->cells);
    } else if (alone) { /* otherwise a title began with the keyword */
        REFUSE(&start, "%s has no values", KEYWORDS[property]);
    }
}

/* Leaves `first` at the keyword's last line, or gives false if the keyword does not concern us. */
static bool read_keyword(Deck *deck, Word keyword) {
    Property property = property_named(keyword.text, keyword.length);
    Deck start = *deck;
    if (property < PROPERTY_COUNT)
        read_array(deck, property);
    else if (is_among(keyword, OPERATIONS))
        operate(deck, keyword);
    else if (is_among(keyword, "DIMENS SPECGRID"))
        check_size(deck, keyword);
    else if (is_among(keyword, "SKIP SKIP100 SKIP300") ||
             (data_follows(deck, keyword) &&
              (is_among(keyword, UNSUPPORTED) || (is_among(keyword, FACTORS) && !all_ones(deck)))))
        REFUSE(&start, "%.*s changes the rock, and is not supported; export the final arrays",
               keyword.length, keyword.text);
    else
        return is_among(keyword, FACTORS);
    return true;
}

Properties read_keywords(Lines lines, const int64_t cells[3]) {
    Deck deck = {lines, cells, cells[0] * cells[1] * cells[2], {.path = lines.path}};
    bool skipping = false;
    for (; deck.lines.first < lines.end; deck.lines.first++) {
        char **line = &lines.line[deck.lines.first];
        Word keyword = keyword_of(*line);
        if (keyword.length == 0) {
            if (!skipping && is_value(first_word(*line).text) && !is_title(*line))
                REFUSE(&deck, "\"%.20s\" belongs to no keyword", first_word(*line).text);
            continue;
        }
        *line += keyword.text + keyword.length - *line;
        if (is_among(keyword, "END") && is_blank(*line))
            break;
        skipping = !read_keyword(&deck, keyword);
        if (skipping && is_blank(*line) && data_follows(&deck, keyword))
            fprintf(stderr, "warning: %s, line %ld: %.*s is not read\n", lines.path,
                    deck.lines.first + 1, keyword.length, keyword.text);
    }
    return deck.properties;
}
