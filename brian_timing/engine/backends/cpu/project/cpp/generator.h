// NumPy's global generator, which is the Mersenne Twister. With it, a seed gives the initial values
// and the keys of the noise that it gives in Python.
#pragma once
#include "variables.h"

namespace bt {

struct Twister {
    static constexpr int SIZE = 624, SHIFT = 397;
    uint32_t words[SIZE];
    int position;
    bool has_normal;
    double next_normal;

    void seed(uint32_t value) {
        words[0] = value;
        for (int k = 1; k < SIZE; k++) words[k] = 1812433253u * (words[k - 1] ^ (words[k - 1] >> 30)) + k;
        position = SIZE, has_normal = false;
    }
    // Takes the numbers of `numpy.random.get_state()`, in their order.
    void restore(const Variable& state) {
        const double* const given = (const double*)state.data;
        for (int k = 0; k < SIZE; k++) words[k] = given[k];
        position = given[SIZE], has_normal = given[SIZE + 1], next_normal = given[SIZE + 2];
    }

    uint32_t bits() {
        for (int k = 0; position == SIZE && k < SIZE; k++) {
            const uint32_t joined = (words[k] & 0x80000000u) | (words[(k + 1) % SIZE] & 0x7fffffffu);
            words[k] = words[(k + SHIFT) % SIZE] ^ (joined >> 1) ^ (joined & 1 ? 0x9908b0dfu : 0);
        }
        if (position == SIZE) position = 0;
        uint32_t x = words[position++];
        x ^= x >> 11, x ^= (x << 7) & 0x9d2c5680u, x ^= (x << 15) & 0xefc60000u;
        return x ^ (x >> 18);
    }
    uint64_t key() {
        const uint64_t high = bits();
        return (high << 32 | bits()) & INT64_MAX;
    }
    double uniform() {
        const uint64_t high = bits() >> 5;
        return (high << 26 | bits() >> 6) * 0x1p-53;
    }
    // Marsaglia's polar method, which makes two numbers at a time.
    double normal() {
        if (has_normal) return has_normal = false, next_normal;
        double x, y, square;
        do {
            x = 2 * uniform() - 1, y = 2 * uniform() - 1;
            square = rounded(x * x) + rounded(y * y);
        } while (square >= 1 || square == 0);
        const double factor = std::sqrt(-2 * std::log(square) / square);
        has_normal = true, next_normal = factor * x;
        return factor * y;
    }
};

}  // namespace bt
