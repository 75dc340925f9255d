// Carries out an assignment by a string, such as cells.v['i > 3'] = 'rand()', as Brian's NumPy target
// does: each rand() draws for all rows at once, and nothing is stored until all is computed.
#pragma once
#include "generator.h"
#include "project.h"
#include "values.h"

namespace bt {

static void carry_out(Words words, Twister& generator) {
    Values values = {};
    values.functions = functions;
    int32_t* rows = nullptr;
    int64_t n_rows = 0;
    for (const char* word; *(word = words.next());) {
        if (same(word, "value")) {
            values.define(words);
        } else if (same(word, "all_rows")) {
            n_rows = words.whole(), count_from(0, n_rows, rows = zeros<int32_t>(n_rows));
        } else if (same(word, "listed_rows")) {
            const Variable& listed = words.variable();
            n_rows = listed.size, rows = (int32_t*)std::memcpy(zeros<int32_t>(n_rows), listed.data, n_rows * sizeof(int32_t));
        } else if (same(word, "draw")) {
            const bool normal = words.is("normal");
            const int64_t count = words.is("for_each_row") ? n_rows : 1;
            double* const drawn = values.drawn.add(zeros<double>(count));
            for (int64_t k = 0; k < count; k++) drawn[k] = normal ? generator.normal() : generator.uniform();
        } else if (same(word, "select")) {
            Value& condition = values.named(words);
            int64_t n_kept = 0;
            in_batches(0, n_rows, [&](const int32_t* places, int n) {
                Numbers holds;
                values.compute(condition, rows + (values.place = places[0]), n, holds);
                for (int k = 0; k < n; k++)
                    if (holds.at[k].whole) rows[n_kept++] = rows[places[k]];
            });
            n_rows = n_kept;
        } else {
            const Variable& target = words.variable();
            const Path path = words.path();
            Value& value = values.named(words);
            const Variable results = {"", zeros<char>(n_rows * target.item_size), n_rows, target.kind, target.item_size};
            Numbers numbers;
            in_batches(0, n_rows, [&](const int32_t* places, int n) {
                values.compute(value, rows + (values.place = places[0]), n, numbers), numbers.write(results, places, n);
            });
            in_batches(0, n_rows, [&](const int32_t* places, int n) {
                path.follow(rows + places[0], n, target.name, target.size);
                numbers.read(results, places, n), numbers.write(target, rows + places[0], n);
            });
        }
    }
}

}  // namespace bt
