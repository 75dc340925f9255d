// One random stream for each SIMD lane. The shortcuts use these, and move them with their units.
#pragma once
#include "simd.h"

constexpr int BURST = 32;  // Each lane draws this many random numbers at a time.

namespace bt {

// xoshiro128++. A lane's numbers depend on its key alone, never on which lane or thread has it.
struct Streams {
    vbits word[4];

    void start(int lane, uint64_t seed, uint64_t outer, uint64_t inner) {
        const uint64_t key = split_mix(split_mix(seed) ^ outer);
        const uint64_t a = split_mix(key ^ inner), b = split_mix(a + key);
        word[0][lane] = a, word[1][lane] = a >> 32, word[2][lane] = b, word[3][lane] = b >> 32;
    }
    void copy_lane(int lane, const Streams& from, int from_lane) {
        for (int k = 0; k < 4; k++) word[k][lane] = from.word[k][from_lane];
    }
    __attribute__((always_inline)) vbits next() {
        const vbits sum = word[0] + word[3], shifted = word[1] << 9;
        const vbits result = ((sum << 7) | (sum >> 25)) + word[0];
        word[2] ^= word[0], word[3] ^= word[1], word[1] ^= word[2], word[0] ^= word[3];
        word[2] ^= shifted;
        word[3] = (word[3] << 11) | (word[3] >> 21);
        return result;
    }
    __attribute__((always_inline)) void uniforms(vfloat (&out)[BURST]) {
        Streams local = *this;
        const vfloat highest = vfloat{} + (1 - 0x1p-24f);  // rand() is never 1.
        for (int k = 0; k < BURST; k++) out[k] = at_most(unit_interval<vfloat, vint, vbits>(local.next()), highest);
        *this = local;
    }
    // The work is split into loops that are short enough for the processor to overlap iterations.
    template <int BURST> __attribute__((always_inline)) void normals(vfloat (&out)[BURST]) {
        Streams local = *this;
        vbits bits[BURST];
        vfloat squared[BURST / 2];
        for (int k = 0; k < BURST; k++) bits[k] = local.next();
        *this = local;
        for (int k = 0; k < BURST / 2; k++) squared[k] = squared_radius<vfloat, vint>(bits[2 * k]);
        for (int k = 0; k < BURST / 2; k++)
            normal_pair<vfloat, vint>(squared[k], bits[2 * k], bits[2 * k + 1], out[2 * k], out[2 * k + 1]);
    }
};

}  // namespace bt
