// Kernels that need no generated code. kernels/builtin.py gives the arguments in the structs' order.
#pragma once
#include <cstring>

#include "stage.h"

namespace bt {

// Returns random bits for a block, by hashing each row's key with 64 bits that are new in each step.
// A row's successive numbers are as independent as those bits, and the generator needs no state.
BT_INLINE vbits hashed(vbits row_keys, uint64_t fresh) {
    vbits x = row_keys + (uint32_t)fresh;
    x = (x ^ (x >> 16)) * 0x21f0aaadu;
    x = (x ^ (x >> 15) ^ (uint32_t)(fresh >> 32)) * 0x735a2d97u;
    return x ^ (x >> 15);
}

// Derives a second number from the first. Only its high bits, which an angle needs, are well mixed.
BT_INLINE vbits rehashed(vbits bits, uint64_t fresh) { return (bits ^ (uint32_t)fresh) * ((uint32_t)(fresh >> 32) | 1); }

struct Draw {
    const Block* blocks;
    const Span* spans;
    const uint32_t* row_keys;
    uint32_t* numbers;  // `size` numbers for the even step, and then `size` for the odd step.
    Own<int64_t>* drawn;  // The number of the pair of steps that they belong to, plus 1.
    int64_t size, key, clock;

    // Returns false if this pair of steps has its numbers already.
    bool start(int part, const Tick* now, uint64_t& first, uint64_t& second) const {
        const int64_t pair = now[clock].count / 2;
        if (drawn[part].value == pair + 1) return false;
        drawn[part].value = pair + 1;
        first = split_mix(key + 2 * pair), second = split_mix(key + 2 * pair + 1);
        return true;
    }
};

template <class Arguments> BT_INLINE Arguments unpack(const Argument* given) {
    Arguments arguments;
    std::memcpy(&arguments, given, sizeof arguments);
    return arguments;
}

extern "C" void draw_uniforms(const Argument* given, int part, const Tick* now) {
    const Draw draw = unpack<Draw>(given);
    uint64_t first, second;
    if (!draw.start(part, now, first, second)) return;
    for (const Block block : range(draw.blocks, draw.spans[part])) {
        const vbits keys = load_as<vbits>(draw.row_keys + block.first);
        store_as(draw.numbers + block.first, hashed(keys, first));
        store_as(draw.numbers + draw.size + block.first, hashed(keys, second));
    }
}

// The work is split into three loops, each short enough for the processor to overlap its iterations.
extern "C" void draw_normals(const Argument* given, int part, const Tick* now) {
    const Draw draw = unpack<Draw>(given);
    uint64_t first, second;
    if (!draw.start(part, now, first, second)) return;
    constexpr int BATCH = 32;
    const Range<const Block> all = range(draw.blocks, draw.spans[part]);
    for (const Block* blocks = all.first; blocks < all.last; blocks += BATCH) {
        const int n = all.last - blocks < BATCH ? all.last - blocks : BATCH;
        vbits radial[BATCH], angular[BATCH];
        vfloat squared[BATCH];
        for (int k = 0; k < n; k++) {
            const vbits keys = load_as<vbits>(draw.row_keys + blocks[k].first);
            radial[k] = hashed(keys, first), angular[k] = rehashed(radial[k], second);
        }
        for (int k = 0; k < n; k++) squared[k] = squared_radius<vfloat, vint>(radial[k]);
        for (int k = 0; k < n; k++) {
            vfloat even, odd;
            normal_pair<vfloat, vint>(squared[k], radial[k], angular[k], even, odd);
            uint32_t* const to = draw.numbers + blocks[k].first;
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
