// Routines on 32-bit index arrays. indexing.py calls them, and describes each one.
#include <stdint.h>

// Union-find with path halving. The root of a set is its lowest member.
static int32_t root_of(int32_t* parents, int32_t row) {
    while (parents[row] != row) row = parents[row] = parents[parents[row]];
    return row;
}
extern "C" void join(int32_t* parents, const int32_t* a, int64_t a_offset, const int32_t* b,
                     int64_t b_offset, int64_t n) {
    for (int64_t k = 0; k < n; k++) {
        const int32_t x = root_of(parents, a[k] + a_offset), y = root_of(parents, b[k] + b_offset);
        if (x != y) parents[x < y ? y : x] = x < y ? x : y;
    }
}
extern "C" void find_roots(int32_t* parents, int64_t n) {
    for (int64_t k = 0; k < n; k++) parents[k] = parents[parents[k]];
}

// A label of -1 means none, and -2 means several.
extern "C" int64_t merge_labels(int32_t* causes, const int32_t* a, const int32_t* effects, const int32_t* b, int64_t n) {
    int64_t changes = 0;
    for (int64_t k = 0; k < n; k++) {
        int32_t& cause = causes[a[k]];
        const int32_t effect = effects[b[k]];
        if (effect != -1 && cause != effect && cause != -2) cause = cause == -1 ? effect : -2, changes++;
    }
    return changes;
}

extern "C" void take(const int32_t* values, const int32_t* rows, int64_t n, int32_t* taken) {
    for (int64_t k = 0; k < n; k++) taken[k] = values[rows[k]];
}
