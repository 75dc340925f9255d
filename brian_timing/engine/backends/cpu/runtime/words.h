// Reads the description of a run, which description.py writes, one word at a time.
#pragma once
#include <clocale>

#include "variables.h"

namespace bt {

struct Words {
    char* rest;
    Variables variables;

    BT_SET_UP Words(const char* text, Variables variables)
        : rest(std::strcpy(zeros<char>(std::strlen(text) + 2), text)), variables(variables) {}

    // Returns the next word, or the text between two quotation marks. At the end it returns "".
    BT_SET_UP char* next() {
        rest += std::strspn(rest, " \n");
        const bool quoted = *rest == '"';
        char* const word = rest + quoted;
        rest = word + std::strcspn(word, quoted ? "\"" : " \n");
        if (*rest) *rest++ = 0;
        return word;
    }
    BT_SET_UP bool is(const char* word) { return same(next(), word); }
    BT_SET_UP int64_t whole() { return std::strtoll(next(), nullptr, 10); }
    BT_SET_UP double real() {
        char* const word = next();
        if (char* const point = std::strchr(word, '.')) *point = *std::localeconv()->decimal_point;
        return std::strtod(word, nullptr);
    }
    BT_SET_UP Variable& named(const char* name) const {
        Variable* const found = variables.find(name);
        if (!found) fail(BAD_VALUE, "The network has no variable %s.", name);
        return *found;
    }
    BT_SET_UP Variable& variable() { return named(next()); }

    // Reads a list of index arrays in square brackets.
    BT_SET_UP Path path() {
        Path found = {};
        next();
        for (const char* word; !same(word = next(), "]");) found.indices.add(same(word, "0") ? nullptr : &named(word));
        return found;
    }
    // Reads a type as NumPy writes it, such as f8, and returns a variable of it with no data yet.
    BT_SET_UP Variable type() {
        const char* const word = next();
        return {"", nullptr, 0, word[0], word[1] - '0'};
    }
};

}  // namespace bt
