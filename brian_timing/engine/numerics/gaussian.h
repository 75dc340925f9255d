// Random bits to normal deviates, without branches, for one float or a vector of them.
// The polynomials are minimax fits; a deviate is right to about 2e-6 of the radius.
// This text also goes into Brian's builds: it must stay valid C++11 and include nothing.
#ifndef BT_GAUSSIAN_H
#define BT_GAUSSIAN_H
namespace bt {

template <class To, class From> static inline To reinterpret(From from) {
    union { From from; To to; } both;
    both.from = from;
    return both.to;
}
static inline float to_float(int32_t value) { return (float)value; }
static inline float square_root(float value) { return std::sqrt(value); }

// A hash of 32 unsigned bits, or of a vector of them.
template <class Bits> static inline Bits scramble(Bits x) {
    x = (x ^ (x >> 16)) * 0x21f0aaadu;
    x = (x ^ (x >> 15)) * 0x735a2d97u;
    return x ^ (x >> 15);
}

// Natural logarithm of a positive normal float, to about 1e-7.
template <class F, class I> static inline F logarithm(F x) {
    const I shifted = reinterpret<I>(x) - 0x3f3504f3;  // mantissa in [sqrt(1/2), sqrt(2))
    const F m = reinterpret<F>((shifted & 0x007fffff) + 0x3f3504f3) - 1.0f;
    const F p = ((((((-1.034798883e-01f * m + 1.627898926e-01f) * m - 1.720156000e-01f)
        * m + 1.989399590e-01f) * m - 2.497338542e-01f) * m + 3.333509106e-01f)
        * m - 5.000028776e-01f) * m + 1.0f;
    return to_float(shifted >> 23) * 0.69314718056f + m * p;
}

// Uniform in (0, 1], resolved down to 2^-32, which puts the largest deviate at 6.66 SD.
template <class F, class I, class U> static inline F unit_interval(U bits) {
    return to_float(reinterpret<I>(bits >> 1)) * 4.656612873077393e-10f + 2.3283064365386963e-10f;
}

template <class F, class I, class U> static inline F squared_radius(U radial) {
    return -2.0f * logarithm<F, I>(unit_interval<F, I, U>(radial));
}

// Box-Muller. The angle covers half a turn, and a spare bit gives the cosine its sign.
template <class F, class I, class U>
static inline void normal_pair(F squared, U radial, U angular, F& first, F& second) {
    const F radius = square_root(squared);
    const F a = to_float(reinterpret<I>(angular)) * 4.656612873077393e-10f;
    const F a2 = a * a;
    const F sine = ((-4.371014915e-03f * a2 + 7.950065034e-02f) * a2 - 6.459259622e-01f)
        * a2 + 1.570795142e+00f;
    const F cosine = (((8.596900466e-04f * a2 - 2.081396663e-02f) * a2 + 2.536532088e-01f)
        * a2 - 1.233698880e+00f) * a2 + 1.0f;
    first = radius * a * sine;
    second = reinterpret<F>(reinterpret<U>(radius * cosine) ^ (radial << 31));
}

}  // namespace bt
#endif
