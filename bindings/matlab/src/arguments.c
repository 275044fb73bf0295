/* Checks that a value of the interpreter is what a call needs, and converts it. */
#include <ctype.h>
#include <math.h>
#include <string.h>

#include "gateway.h"

typedef struct {
    const char *word;
    int32_t value;
} choice;

int64_t length(const mxArray *array) { return (int64_t)mxGetNumberOfElements(array); }

const double *reals(const mxArray *array, const char *name) {
    if (!mxIsDouble(array) || mxIsComplex(array) || mxIsSparse(array))
        fail(GMS_ERROR_ARGUMENT, "%s must be real numbers, not %s", name,
             mxIsComplex(array) ? "complex ones" : mxGetClassName(array));
    return length(array) ? mxGetPr(array) : NULL;
}

static const mxArray *scalar(const mxArray *array, const char *name) {
    reals(array, name);
    if (length(array) != 1)
        fail(GMS_ERROR_ARGUMENT, "%s must be one number, not %lld", name, (long long)length(array));
    return array;
}

double real(const mxArray *array, const char *name) { return mxGetScalar(scalar(array, name)); }

const int64_t *integers(const mxArray *array, const char *name) {
    const double *values = reals(array, name);
    if (!values)
        return NULL;
    int64_t n = length(array);
    int64_t *whole = mxMalloc(n * sizeof *whole);
    for (int64_t i = 0; i < n; i++) {
        if (!(fabs(values[i]) <= 0x1p53) || values[i] != floor(values[i]))
            fail(GMS_ERROR_ARGUMENT, "%s(%lld) is %.15g, not a whole number up to flintmax", name,
                 (long long)i + 1, values[i]);
        whole[i] = (int64_t)values[i];
    }
    return whole;
}

int64_t integer(const mxArray *array, const char *name) {
    return *integers(scalar(array, name), name);
}

const char *text(const mxArray *array, const char *name) {
    if (!mxIsChar(array) || mxGetM(array) > 1)
        fail(GMS_ERROR_ARGUMENT, "%s must be one line of text", name);
    /* Octave holds UTF-8. MATLAB holds UTF-16, which mxGetString would put in the local code page.
     */
    size_t n = (size_t)length(array);
    char *copy = mxCalloc(3 * n + 1, 1);
    if (sizeof(mxChar) == 2 ? !to_utf8(mxGetData(array), n, copy)
                            : mxGetString(array, copy, n + 1) != 0 || strlen(copy) < n)
        fail(GMS_ERROR_ARGUMENT, "%s holds a NUL or a character that cannot be encoded", name);
    return copy;
}

static int same_word(const char *given, const char *word) {
    while (*word && tolower((unsigned char)*given) == *word)
        given++, word++;
    return !*given && !*word;
}

/* `choices` ends with a NULL word. */
static int32_t choose(const mxArray *array, const char *name, const choice *choices) {
    const char *given = text(array, name);
    char known[64] = "";
    for (const choice *c = choices; c->word; c++) {
        if (same_word(given, c->word))
            return c->value;
        strcat(strcat(known, c == choices ? "" : ", "), c->word);
    }
    fail(GMS_ERROR_ARGUMENT, "%s '%s' is not one of: %s", name, given, known);
    return 0;
}

int32_t location(const mxArray *array) {
    static const choice choices[] = {
        {"cells", GMS_CELLS}, {"volumes", GMS_VOLUMES}, {"faces", GMS_FACES}, {NULL, 0}};
    return choose(array, "location", choices);
}

int32_t condition(const mxArray *array) {
    static const choice choices[] = {
        {"no_flow", GMS_NO_FLOW}, {"pressure", GMS_PRESSURE}, {"inflow", GMS_INFLOW}, {NULL, 0}};
    return choose(array, "kind", choices);
}

int32_t log_level(const mxArray *array) {
    static const choice choices[] = {{"off", 0},
                                     {"warning", GMS_LOG_WARNING},
                                     {"info", GMS_LOG_INFO},
                                     {"debug", GMS_LOG_DEBUG},
                                     {NULL, 0}};
    return choose(array, "level", choices);
}
