/* Eclipse's keyword files. */
#pragma once

#include "properties.h"
#include "text.h"

extern const char *const KEYWORDS[PROPERTY_COUNT];

/* The property that a word names, by its keyword or as kx, phi and the like; or PROPERTY_COUNT. */
Property property_named(const char *word, size_t length);

bool has_keywords(Lines lines);

/* Reads the properties' arrays and applies COPY and MULTIPLY. A keyword that would change the rock
 * in any other way fails by name. A cell that nothing gave a value holds NaN. */
Properties read_keywords(Lines lines, const int64_t cells[3]);
