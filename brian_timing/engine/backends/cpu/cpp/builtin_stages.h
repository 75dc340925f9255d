// Kernels that need no generated code. kernels/builtin.py gives the arguments in the structs' order.
#pragma once
#include <cstring>

#include "stage.h"

namespace bt {

struct Draw {
    const Block* blocks;
    const Span* spans;
    const uint32_t* rows;
    uint32_t* numbers;  // `size` numbers for each step of a burst.
    Own<int64_t>* drawn;  // The number of the burst that they belong to, plus 1.
    int64_t size, key, clock;

    // Returns false if this burst has its numbers already.
    bool start(int part, int64_t burst) const {
        return drawn[part].value != burst + 1 && (drawn[part].value = burst + 1);
    }
};

template <class Arguments> BT_INLINE Arguments unpack(const Argument* given) {
    Arguments arguments;
    std::memcpy(&arguments, given, sizeof arguments);
    return arguments;
}

extern "C" void draw_uniforms(const Argument* given, int part, const Tick* now) {
    const Draw draw = unpack<Draw>(given);
    const uint64_t burst = now[draw.clock].count / UNIFORM_STEPS;
    if (!draw.start(part, burst)) return;
    for (const Block block : range(draw.blocks, draw.spans[part])) {
        vbits words[4];
        random_words(words, draw.key, burst, load_as<vbits>(draw.rows + block.first), 0);
        for (int k = 0; k < 4; k++) store_as(draw.numbers + k * draw.size + block.first, words[k]);
    }
}

// The work is split into three loops, each short enough for the processor to overlap its iterations.
extern "C" void draw_normals(const Argument* given, int part, const Tick* now) {
    const Draw draw = unpack<Draw>(given);
    const uint64_t burst = now[draw.clock].count / NORMAL_STEPS;
    if (!draw.start(part, burst)) return;
    constexpr int BATCH = 8;
    const Range<const Block> all = range(draw.blocks, draw.spans[part]);
    for (const Block* blocks = all.first; blocks < all.last; blocks += BATCH) {
        const int n = all.last - blocks < BATCH ? all.last - blocks : BATCH;
        vbits words[BATCH][4];
        vfloat squared[BATCH][4];
        for (int b = 0; b < n; b++) random_words(words[b], draw.key, burst, load_as<vbits>(draw.rows + blocks[b].first), 1);
        for (int b = 0; b < n; b++)
            for (int k = 0; k < 4; k++) squared[b][k] = squared_radius<vfloat, vint>(words[b][k]);
        for (int b = 0; b < n; b++)
            for (int k = 0; k < 4; k++) {
                vfloat even, odd;
                normal_pair<vfloat, vint>(squared[b][k], words[b][k], angle_of_pair(words[b], k), even, odd);
                uint32_t* const to = draw.numbers + 2 * k * draw.size + blocks[b].first;
                store_as(to, even), store_as(to + draw.size, odd);
            }
    }
}

struct Copy {
    const Block* blocks;
    const Span* spans;
    const char* from;
    char* to;
    int64_t item_size;
};

extern "C" void copy_rows(const Argument* given, int part, const Tick*) {
    const Copy copy = unpack<Copy>(given);
    for (const Block block : range(copy.blocks, copy.spans[part])) {
        const int64_t offset = block.first * copy.item_size;
        std::memcpy(copy.to + offset, copy.from + offset, LANES * copy.item_size);
    }
}

// Returns the position of the first of the sorted `values` in [begin, end) that is above `limit`.
BT_INLINE int32_t first_above(const int32_t* values, int32_t begin, int32_t end, int64_t limit) {
    while (begin < end) {
        const int32_t middle = begin + (end - begin) / 2;
        if (values[middle] > limit) end = middle;
        else begin = middle + 1;
    }
    return begin;
}

// A SpikeGeneratorGroup. Every partition steps through the whole list of spikes, and emits its own.
struct Generator {
    int32_t* events;
    Span* fired;
    int32_t* ranks;  // For each row, the number of its last spike.
    const int32_t* steps;
    const int32_t *own, *own_starts, *rows;  // Each partition's spikes, and each spike's row.
    const int32_t* capacity;
    Own<int32_t>* next;
    int64_t n_spikes, period, clock;
};

extern "C" void generate_spikes(const Argument* given, int part, const Tick* now) {
    const Generator g = unpack<Generator>(given);
    int32_t& next = g.next[part].value;
    const int64_t step = g.period ? now[g.clock].step % g.period : now[g.clock].step;
    if (g.period && next > 0 && g.steps[next - 1] >= step) next = 0;
    Span& fired = g.fired[part];
    fired.size = 0;
    if (next >= g.n_spikes || g.steps[next] > step) return;
    const int32_t end = g.own_starts[part + 1];
    int32_t k = first_above(g.own, g.own_starts[part], end, next - 1);
    next = first_above(g.steps, next, g.n_spikes, step);
    for (; k < end && g.own[k] < next && fired.size < g.capacity[part]; k++) {
        const int32_t row = g.rows[g.own[k]];
        g.events[fired.begin + fired.size++] = row;
        g.ranks[row] = g.own[k];
    }
}

}  // namespace bt
