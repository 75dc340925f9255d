// Noise for Brian's own loops. It hashes the row with one random key for each step, so it has no
// state and the loops vectorise. noise.py computes the same numbers with NumPy.
#ifndef BT_KEYED_NOISE_H
#define BT_KEYED_NOISE_H
namespace bt {

static inline uint32_t keyed_bits(double key, int32_t row, uint32_t word) {
    const double scaled = key * 67108864.0;  // the key's 53 bits, as 26 and 27
    const int32_t high = (int32_t)scaled, low = (int32_t)((scaled - high) * 134217728.0);
    const uint32_t mixed = scramble((uint32_t)row * 0x9e3779b9u + scramble((uint32_t)high));
    return scramble(mixed ^ scramble(2u * low + word));
}

}  // namespace bt

static inline double bt_uniform(double key, int32_t row) {
    return (bt::keyed_bits(key, row, 0) + 0.5) * 2.3283064365386963e-10;
}

static inline double bt_normal(double key, int32_t row) {
    float normal, unused;
    const uint32_t radial = bt::keyed_bits(key, row, 0), angular = bt::keyed_bits(key, row, 1);
    const float squared = bt::squared_radius<float, int32_t>(radial);
    bt::normal_pair<float, int32_t>(squared, radial, angular, normal, unused);
    return normal;
}
#endif
