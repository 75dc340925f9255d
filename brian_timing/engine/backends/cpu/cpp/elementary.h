// exp, log, sin and cos on one register, by polynomials that are good to a few units in the last
// place. They overflow, underflow and pass NaN on as the C library's do.
#pragma once
#include "lanes.h"

namespace bt {

// Adding one of these to a value puts the nearest integer into the lowest bits of the sum.
constexpr float SINGLE_ROUNDER = 0x1.8p23f;
constexpr double DOUBLE_ROUNDER = 0x1.8p52;

constexpr double over_factorial(int n) { return n < 2 ? 1 : over_factorial(n - 1) / n; }

// The sum of x^k / n! for k = 0, 1, 2 ... and n = first, first + step ... last.
template <int first, int step, int last> BT_INLINE hdouble taylor(hdouble x) {
    constexpr double coefficient = over_factorial(first);
    if constexpr (first + step > last) return splat<hdouble>(coefficient);
    else return coefficient + x * taylor<first + step, step, last>(x);
}

template <class V> BT_INLINE V within(V x, double low, double high) {
    return at_most(at_least(x, splat<V>(low)), splat<V>(high));
}
BT_INLINE vfloat magnitude(vfloat x) { return (vfloat)((vbits)x & 0x7fffffffu); }
BT_INLINE hdouble magnitude(hdouble x) { return (hdouble)((hbits)x & 0x7fffffffffffffffull); }

// exp(x) = 2 * half * (1 + rest), with a power of two for `half`. The last doubling is what
// overflows, and `half` is 0 where exp underflows.
BT_INLINE void split_exp(vfloat x, vfloat& half, vfloat& rest) {
    x = within(x, -87.5, 89);
    const vfloat shifted = x * 1.44269504089f + (SINGLE_ROUNDER + 126), n = shifted - (SINGLE_ROUNDER + 126);
    const vfloat r = (x - n * 0.693359375f) + n * 2.12194440e-4f;
    half = (vfloat)((vbits)shifted << 23);
    rest = r * (((((1.394644786e-03f * r + 8.366582375e-03f) * r + 4.166628206e-02f)
        * r + 1.666654300e-01f) * r + 5.000000062e-01f) * r + 1.0f);
}
BT_INLINE void split_exp(hdouble x, hdouble& half, hdouble& rest) {
    x = within(x, -708.5, 710);
    const hdouble shifted = x * 1.4426950408889634 + (DOUBLE_ROUNDER + 1022), n = shifted - (DOUBLE_ROUNDER + 1022);
    const hdouble r = (x - n * 0x1.62e42feep-1) - n * 0x1.a39ef35793c76p-33, square = r * r;
    half = (hdouble)((hbits)shifted << 52);
    rest = r + square * (taylor<2, 2, 12>(square) + r * taylor<3, 2, 13>(square));
}
template <class V> BT_INLINE V exponential(V x) {
    V half, rest;
    split_exp(x, half, rest);
    const V result = half + half * rest;
    return result + result;
}
template <class V> BT_INLINE V exponential_less_one(V x) {
    V half, rest;
    split_exp(x, half, rest);
    const V result = (half - 0.5f) + half * rest;
    return result + result;
}

BT_INLINE vfloat ordinary_logarithm(vfloat x) { return logarithm<vfloat, vint>(x); }
BT_INLINE hdouble ordinary_logarithm(hdouble x) {
    constexpr uint64_t ROOT_HALF = 0x3fe6a09e667f3bcdull, ONE = 0x3ff0000000000000ull;
    const hbits shifted = (hbits)x + (ONE - ROOT_HALF);  // mantissa in [sqrt(1/2), sqrt(2))
    const hdouble m = (hdouble)((shifted & 0x000fffffffffffffull) + ROOT_HALF);
    const hdouble n = (hdouble)((shifted >> 52) | (hbits)splat<hdouble>(0x1p52)) - (0x1p52 + 1023);
    const hdouble s = (m - 1) / (m + 1), square = s * s;  // log(m) = 2 atanh(s)
    hdouble series = splat<hdouble>(2.0 / 21);
    for (int k = 19; k > 1; k -= 2) series = series * square + 2.0 / k;
    return n * 0.6931471805599453 + s * (2 + square * series);
}
template <class V> BT_INLINE V natural_logarithm(V x) {
    const V infinity = splat<V>(INFINITY);
    const V special = x == 0 ? -infinity : x < 0 ? splat<V>(NAN) : x;
    return where(as_bits(x > 0) & as_bits(x < infinity), ordinary_logarithm(x), special);
}

// sin(x + quarters * pi/2), for |x| small enough that the multiples of pi below are exact.
template <int quarters> BT_INLINE vfloat near_sine(vfloat x) {
    const vfloat shifted = (quarters ? x * 0.318309886184f + 0.5f : x * 0.318309886184f) + SINGLE_ROUNDER;
    const vfloat turns = (shifted - SINGLE_ROUNDER) - 0.5f * quarters;
    const vfloat r = ((x - turns * 3.140625f) - turns * 9.67502593994e-4f) - turns * 1.509958e-7f, r2 = r * r;
    const vfloat sine = r * ((((2.608926904e-06f * r2 - 1.981111036e-04f) * r2 + 8.333088138e-03f)
        * r2 - 1.666666046e-01f) * r2 + 1.0f);
    return (vfloat)((vbits)within(sine, -1, 1) ^ ((vbits)shifted << 31));  // The polynomial can pass 1.
}
template <int quarters> BT_INLINE hdouble near_sine(hdouble x) {
    const hdouble shifted = x * 0.6366197723675814 + DOUBLE_ROUNDER, n = shifted - DOUBLE_ROUNDER;
    const hdouble r = ((x - n * 0x1.921fb544p0) - n * 0x1.0b4611a6p-34) - n * 0x1.3198a2e037073p-69;
    const hdouble sine = r - r * r * r * taylor<3, 2, 17>(-r * r), cosine = taylor<0, 2, 16>(-r * r);
    const hbits quadrant = (hbits)shifted + quarters;
    const hmask odd = (hmask)-(quadrant & 1);
    return (hdouble)((hbits)where(odd, cosine, sine) ^ (quadrant >> 1 << 63));
}
template <int quarters, class V> BT_INLINE V sine(V x) {
    V result = near_sine<quarters>(x);
    const unsigned far = lanes_of(magnitude(x) > splat<V>(sizeof(x[0]) == 4 ? 1e4 : 1e6));
    if (__builtin_expect(far, 0))
        BT_EACH_LANE(x, if (far >> lane & 1) result[lane] = quarters ? std::cos(x[lane]) : std::sin(x[lane]));
    return result;
}

}  // namespace bt
