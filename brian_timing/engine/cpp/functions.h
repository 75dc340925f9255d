// Brian's functions on vectors. Single precision has polynomials for the common ones, good to a
// few units in the last place; the rest, and all of double precision, call the C library by lane.
#pragma once
#include "simd.h"

#if BT_DOUBLE
typedef double real;
typedef int64_t mask_lane;
#else
typedef float real;
typedef int32_t mask_lane;
#endif
typedef real vreal __attribute__((vector_size(sizeof(real) * LANES)));
typedef mask_lane vmask __attribute__((vector_size(sizeof(real) * LANES)));

BT_INLINE vreal splat(real value) { return value - vreal{}; }
BT_INLINE vreal widen(vfloat value) { return __builtin_convertvector(value, vreal); }
BT_INLINE vreal choose(vmask mask, vreal yes, vreal no) { return mask ? yes : no; }
BT_INLINE vreal as_number(vmask mask) { return choose(mask, splat(1), splat(0)); }

// Kahan summation, for variables that have no noise to carry them past rounding.
BT_INLINE void add_compensated(vreal& sum, vreal& lost, vreal step) {
    const vreal corrected = step + lost, next = sum + corrected;
    lost = corrected - (next - sum);
    sum = next;
}

template <int N> BT_INLINE vreal whole_power(vreal x) {
    if constexpr (N == 1) return x;
    else if constexpr (N % 2) return x * whole_power<N - 1>(x);
    else return whole_power<N / 2>(x * x);
}

#define BY_LANE(name, expression)                                        \
    BT_INLINE vreal fn_##name(vreal all) {                               \
        for (int lane = 0; lane < LANES; lane++) {                       \
            const real x = all[lane];                                    \
            all[lane] = expression;                                      \
        }                                                                \
        return all;                                                      \
    }
BY_LANE(tan, std::tan(x))
BY_LANE(arcsin, std::asin(x))
BY_LANE(arccos, std::acos(x))
BY_LANE(arctan, std::atan(x))
BY_LANE(log1p, std::log1p(x))
BY_LANE(floor, std::floor(x))
BY_LANE(ceil, std::ceil(x))
BY_LANE(int, std::trunc(x))

BT_INLINE vreal fn_abs(vreal x) { return choose(x < 0, -x, x); }
BT_INLINE vreal fn_sign(vreal x) { return as_number(x > 0) - as_number(x < 0); }
BT_INLINE vreal fn_clip(vreal x, vreal low, vreal high) {
    x = low > x ? low : x;  // in this order NaN passes through, to be reported
    return high < x ? high : x;
}
BT_INLINE vreal fn_pow(vreal x, vreal y) {
    for (int lane = 0; lane < LANES; lane++) x[lane] = std::pow(x[lane], y[lane]);
    return x;
}

#if BT_DOUBLE
BY_LANE(sqrt, std::sqrt(x))
BY_LANE(exp, std::exp(x))
BY_LANE(exprel, x == 0 ? 1 : std::expm1(x) / x)
BY_LANE(inverse_exprel, x == 0 ? 1 : x / std::expm1(x))
BY_LANE(expm1, std::expm1(x))
BY_LANE(log, std::log(x))
BY_LANE(sin, std::sin(x))
BY_LANE(cos, std::cos(x))
#else
constexpr float ROUNDER = 12582912.0f;  // adding 1.5 * 2^23 leaves the nearest integer's bits

// exp(x) = scale * (1 + rest), with a power of two for scale.
BT_INLINE void split_exp(vreal x, vreal& scale, vreal& rest) {
    x = fn_clip(x, splat(-87.0f), splat(88.0f));
    const vreal shifted = x * 1.44269504089f + (ROUNDER + 127), n = shifted - (ROUNDER + 127);
    const vreal r = (x - n * 0.693359375f) + n * 2.12194440e-4f;
    scale = (vreal)((vbits)shifted << 23);
    rest = r * (((((1.394644786e-03f * r + 8.366582375e-03f) * r + 4.166628206e-02f)
        * r + 1.666654300e-01f) * r + 5.000000062e-01f) * r + 1.0f);
}
BT_INLINE vreal fn_exp(vreal x) {
    vreal scale, rest;
    split_exp(x, scale, rest);
    return scale + scale * rest;
}
BT_INLINE vreal fn_expm1(vreal x) {
    vreal scale, rest;
    split_exp(x, scale, rest);
    return (scale - 1.0f) + scale * rest;
}
BT_INLINE vreal fn_exprel(vreal x) { return choose(x == 0, splat(1), fn_expm1(x) / x); }
BT_INLINE vreal fn_inverse_exprel(vreal x) { return choose(x == 0, splat(1), x / fn_expm1(x)); }
BT_INLINE vreal fn_sqrt(vreal x) { return bt::square_root(x); }
BT_INLINE vreal fn_log(vreal x) {
    const vreal outside = choose(x == 0, splat(-INFINITY), splat(NAN));
    return choose(x > 0, bt::logarithm<vfloat, vint>(x), outside);
}

// sin(x - turns * pi) for a result within a quarter turn, with the sign that `odd` gives it.
BT_INLINE vreal reduced_sine(vreal x, vreal turns, vreal odd) {
    const vreal r = ((x - turns * 3.140625f) - turns * 9.67502593994e-4f) - turns * 1.509958e-7f;
    const vreal r2 = r * r;
    return (vreal)((vbits)(r * ((((2.608926904e-06f * r2 - 1.981111036e-04f) * r2 + 8.333088138e-03f)
        * r2 - 1.666666046e-01f) * r2 + 1.0f)) ^ ((vbits)odd << 31));
}
BT_INLINE vreal fn_sin(vreal x) {
    const vreal shifted = x * 0.318309886184f + ROUNDER;
    return reduced_sine(x, shifted - ROUNDER, shifted);
}
BT_INLINE vreal fn_cos(vreal x) {
    const vreal shifted = (x * 0.318309886184f + 0.5f) + ROUNDER;
    return reduced_sine(x, (shifted - ROUNDER) - 0.5f, shifted);
}
#endif

BT_INLINE vreal fn_log10(vreal x) { return fn_log(x) * real(0.4342944819032518); }
BT_INLINE vreal fn_tanh(vreal x) {
    const vreal e = fn_expm1(2 * fn_clip(x, splat(-20), splat(20)));
    return e / (e + 2);
}
BT_INLINE vreal fn_cosh(vreal x) {
    const vreal e = fn_exp(fn_abs(x));
    return (e + 1 / e) / 2;
}
BT_INLINE vreal fn_sinh(vreal x) {
    const vreal e = fn_expm1(fn_abs(x));
    return fn_sign(x) * (e + e / (e + 1)) / 2;
}
