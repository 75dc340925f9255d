// The state of LANES units, for the drivers in trials.cpp and following.cpp.
#pragma once
#include "functions.h"
#include "streams.h"

namespace bt {

BT_INLINE double get_lane(const vdouble& x, int lane) {
    return lane < LANES / 2 ? x.low[lane] : x.high[lane - LANES / 2];
}
BT_INLINE void set_lane(vdouble& x, int lane, double value) {
    if (lane < LANES / 2) x.low[lane] = value;
    else x.high[lane - LANES / 2] = value;
}

// The constants of a run, in both precisions.
template <int n> struct FixedOf {
    float singles[n + !n];
    double doubles[n + !n];

    explicit FixedOf(const double* values) {
        for (int k = 0; k < n; k++) singles[k] = doubles[k] = values[k];
    }
};

template <int n_flags, int n_singles, int n_doubles> struct StateOf {
    vint flags[n_flags + !n_flags];
    vfloat singles[n_singles + !n_singles];
    vdouble doubles[n_doubles + !n_doubles];

    void start(const double* values) {
        for (int k = 0; k < n_flags; k++) flags[k] = as_mask(*values++);
        for (int k = 0; k < n_singles; k++) singles[k] = as_singles(*values++);
        for (int k = 0; k < n_doubles; k++) doubles[k] = as_doubles(*values++);
    }
    void copy_lane(int lane, const StateOf& from, int from_lane) {
        for (int k = 0; k < n_flags; k++) flags[k][lane] = from.flags[k][from_lane];
        for (int k = 0; k < n_singles; k++) singles[k][lane] = from.singles[k][from_lane];
        for (int k = 0; k < n_doubles; k++) set_lane(doubles[k], lane, get_lane(from.doubles[k], from_lane));
    }
    // Returns the k-th variable of a lane, in the order of the values that `start` reads.
    double slot(int k, int lane) const {
        if (k < n_flags) return flags[k][lane] != 0;
        if (k < n_flags + n_singles) return singles[k - n_flags][lane];
        return get_lane(doubles[k - n_flags - n_singles], lane);
    }
    vint finite() const {
        vint all = as_mask(true);
        for (int k = 0; k < n_singles; k++) all &= singles[k] - singles[k] == 0;
        for (int k = 0; k < n_doubles; k++) all &= narrow(doubles[k] - doubles[k] == vdouble{});
        return all;
    }
};

}  // namespace bt
