// Vectors of the machine's width (GCC and Clang vector extensions), and a random stream a lane.
#pragma once
#include <cmath>
#include <cstdint>
#if defined(__SSE2__)
#include <immintrin.h>
#endif

#if defined(__AVX512F__)
constexpr int LANES = 16;
#elif defined(__AVX2__)
constexpr int LANES = 8;
#else
constexpr int LANES = 4;
#endif
constexpr int BURST = 32;  // random numbers drawn at once, a lane
#define BT_INLINE static inline __attribute__((always_inline))

typedef float vfloat __attribute__((vector_size(4 * LANES)));
typedef int32_t vint __attribute__((vector_size(4 * LANES)));
typedef uint32_t vbits __attribute__((vector_size(4 * LANES)));

namespace bt {
BT_INLINE vfloat to_float(vint value) { return __builtin_convertvector(value, vfloat); }
BT_INLINE vfloat square_root(vfloat x) {
#if defined(__AVX512F__)
    return _mm512_sqrt_ps(x);
#elif defined(__AVX2__)
    return _mm256_sqrt_ps(x);
#elif defined(__SSE2__)
    return _mm_sqrt_ps(x);
#else
    for (int lane = 0; lane < LANES; lane++) x[lane] = std::sqrt(x[lane]);
    return x;
#endif
}
}  // namespace bt

#include "gaussian.h"

namespace bt {

BT_INLINE uint64_t split_mix(uint64_t x) {
    x += 0x9e3779b97f4a7c15ull;
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9ull;
    x = (x ^ (x >> 27)) * 0x94d049bb133111ebull;
    return x ^ (x >> 31);
}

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
        for (int k = 0; k < BURST; k++) out[k] = unit_interval<vfloat, vint, vbits>(local.next());
        *this = local;
    }
    // In stages: each loop's chain of dependent instructions is short enough for the CPU to overlap.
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

// Denormal numbers are a hundred times slower on x86, and gating variables decay into them.
struct FlushDenormals {
#if defined(__SSE2__)
    const unsigned before = _mm_getcsr();
    FlushDenormals() { _mm_setcsr(before | 0x8040); }
    ~FlushDenormals() { _mm_setcsr(before); }
#endif
};

}  // namespace bt
