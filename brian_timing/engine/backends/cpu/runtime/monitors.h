// Gathers what the kernels of monitors have recorded in a chunk, in the order of Brian's runtime.
#pragma once
#include "groups.h"
#include "values.h"

namespace bt {

// The new rows of one variable of a monitor. Whoever drives the run takes them after each chunk.
struct Recorded {
    Variable* variable;
    int64_t n_rows, n_columns;
    Variable held;
    // An event's value is fixed for its neuron, or the time, or else this word of the kernel's record.
    Value* fixed;
    int64_t word;
    bool word_is_real;

    int64_t row_bytes() const { return n_columns * variable->item_size; }
    void resize(int64_t n) {
        if (n > held.size) {
            release(held.data), held.data = nullptr;
            held = {"", zeros<char>(2 * n * row_bytes()), 2 * n, variable->kind, variable->item_size};
        }
        n_rows = n;
    }
    // Fills it with `value(k)` for each tick k in which `clock` is due.
    template <class Function> void by_tick(const Tick* ticks, int64_t n_ticks, int64_t n_clocks, Function value) {
        resize(n_ticks), n_rows = 0;
        with_type(held, [&](auto* to) {
            for (int64_t k = 0; k < n_ticks; k++)
                if (ticks[k * n_clocks].due) to[n_rows++] = value(k);
        });
    }
};

struct Monitor {
    enum { STATES, EVENTS, RATE } kind;
    const Variable* n_rows;  // Brian's N.
    Vector<Recorded> recorded;  // For states and rates, the first is the time.
    int64_t n_new;  // The number of new rows, even if nothing but their count is kept.
    Trace* traces;

    // A kernel appends a record for each event to its partition's list. The first word has the tick
    // and the row. The event's rank follows if the events are `ranked`, and then the varying values.
    Own<List>* lists;
    int64_t n_parts, width, first_row, end_row;
    bool ranked;
    const Variable* counts;
    double dt;

    // `ticks` are those of the monitor's own clock, and are `n_clocks` apart.
    void before_chunk(const Tick* ticks, int64_t n_ticks) {
        for (int64_t k = 1; kind == STATES && k < recorded.size; k++) {
            recorded[k].resize(n_ticks);
            traces[k - 1] = {recorded[k].held.data, ticks->step, recorded[k].row_bytes()};
        }
    }
    void after_chunk(const Tick* ticks, int64_t n_ticks, int64_t n_clocks, Values& values) {
        if (kind != EVENTS) {
            recorded[0].by_tick(ticks, n_ticks, n_clocks, [&](int64_t k) { return ticks[k * n_clocks].t; });
            n_new = recorded[0].n_rows;
            for (Recorded& each : recorded) each.n_rows = n_new;
        }
        if (kind != STATES) read_lists(ticks, n_ticks, n_clocks, values);
        with_type(*n_rows, [&](auto* total) { *total += n_new; });
    }
    void read_lists(const Tick* ticks, int64_t n_ticks, int64_t n_clocks, Values& values) {
        int64_t* const starts = zeros<int64_t>(n_ticks + 2);
        each_record([&](const Argument* record) { starts[(record->whole >> 32) + 2]++; });
        const auto rate = [&](int64_t k) { return starts[k + 2] / dt / (end_row - first_row); };
        if (kind == RATE) recorded[1].by_tick(ticks, n_ticks, n_clocks, rate);
        else gather_events(starts, ticks, n_ticks, n_clocks, values);
        for (int part = 0; part < n_parts; part++) lists[part].value.size = 0;
        release(starts);
    }
    bool lacks_memory() const {
        for (int part = 0; lists && part < n_parts; part++)
            if (lists[part].value.failed) return true;
        return false;
    }
    void free_lists() const {
        for (int part = 0; lists && part < n_parts; part++) std::free(lists[part].value.items);
    }

private:
    template <class Function> void each_record(Function function) const {
        for (int part = 0; part < n_parts; part++) {
            const List& list = lists[part].value;
            for (const Argument* record = list.items; record < list.items + list.size; record += width)
                if (int32_t(record->whole) >= first_row && int32_t(record->whole) < end_row) function(record);
        }
    }

    void gather_events(int64_t* starts, const Tick* ticks, int64_t n_ticks, int64_t n_clocks, Values& values) {
        for (int64_t k = 2; k < n_ticks + 2; k++) starts[k] += starts[k - 1];
        n_new = starts[n_ticks + 1];
        with_type(*counts, [&](auto* count) {
            each_record([&](const Argument* record) { count[int32_t(record->whole) - first_row] += 1; });
        });
        for (Recorded& each : recorded) each.resize(n_new);
        if (!n_new || !recorded.size) return;
        const Argument** const records = zeros<const Argument*>(n_new);
        int64_t* const order = zeros<int64_t>(n_new);
        each_record([&](const Argument* record) {
            const int64_t place = starts[(record->whole >> 32) + 1]++;
            records[place] = record, order[place] = int64_t(int32_t(record[ranked].whole)) << 32 | place;
        });
        for (int64_t k = 0; k < n_ticks; k++) sort(order + starts[k], starts[k + 1] - starts[k]);
        in_batches(0, n_new, [&](int32_t* places, int n) {
            const Argument* own[BATCH];
            int32_t rows[BATCH];
            for (int k = 0; k < n; k++) rows[k] = (own[k] = records[int32_t(order[places[k]])])->whole;
            for (Recorded& each : recorded) {
                Numbers numbers;
                numbers.is_real = !each.word || each.word_is_real;
                if (each.fixed) values.compute(*each.fixed, rows, n, numbers);
                for (int k = 0; !each.fixed && k < n; k++)
                    if (each.word) numbers.at[k] = own[k][each.word];
                    else numbers.at[k].real = ticks[(own[k]->whole >> 32) * n_clocks].t;
                numbers.write(each.held, places, n);
            }
        });
        release(records), release(order);
    }
};

}  // namespace bt
