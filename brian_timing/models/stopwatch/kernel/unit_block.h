// A block of LANES units with their state and random streams, for trials.cpp and following.cpp.
// The generated "unit.h" defines the sizes N_..., includes this file, and then defines step_unit.
#pragma once
#include "functions.h"
#include "streams.h"

using namespace bt;

BT_INLINE double get_lane(const vdouble& x, int lane) {
    return lane < LANES / 2 ? x.low[lane] : x.high[lane - LANES / 2];
}
BT_INLINE void set_lane(vdouble& x, int lane, double value) {
    if (lane < LANES / 2) x.low[lane] = value;
    else x.high[lane - LANES / 2] = value;
}

// The constants of a run, in both precisions.
struct Fixed {
    float singles[N_FIXED + !N_FIXED];
    double doubles[N_FIXED + !N_FIXED];

    explicit Fixed(const double* values) {
        for (int k = 0; k < N_FIXED; k++) singles[k] = doubles[k] = values[k];
    }
};

struct State {
    vint flags[N_FLAGS + !N_FLAGS];
    vfloat singles[N_SINGLES + !N_SINGLES];
    vdouble doubles[N_DOUBLES + !N_DOUBLES];

    void start(const double* values) {
        for (int k = 0; k < N_FLAGS; k++) flags[k] = as_mask(*values++);
        for (int k = 0; k < N_SINGLES; k++) singles[k] = as_singles(*values++);
        for (int k = 0; k < N_DOUBLES; k++) doubles[k] = as_doubles(*values++);
    }
    void copy_lane(int lane, const State& from, int from_lane) {
        for (int k = 0; k < N_FLAGS; k++) flags[k][lane] = from.flags[k][from_lane];
        for (int k = 0; k < N_SINGLES; k++) singles[k][lane] = from.singles[k][from_lane];
        for (int k = 0; k < N_DOUBLES; k++) set_lane(doubles[k], lane, get_lane(from.doubles[k], from_lane));
    }
    // Returns the k-th variable of a lane, in the order of the values that `start` reads.
    double slot(int k, int lane) const {
        if (k < N_FLAGS) return flags[k][lane] != 0;
        if (k < N_FLAGS + N_SINGLES) return singles[k - N_FLAGS][lane];
        return get_lane(doubles[k - N_FLAGS - N_SINGLES], lane);
    }
    vint finite() const {
        vint all = as_mask(true);
        for (int k = 0; k < N_SINGLES; k++) all &= singles[k] - singles[k] == 0;
        for (int k = 0; k < N_DOUBLES; k++) all &= narrow(doubles[k] - doubles[k] == vdouble{});
        return all;
    }
};

// We step this many blocks side by side, so that the processor can overlap their instructions.
// A large unit has enough independent work of its own.
constexpr int INTERLEAVED = N_SINGLES + N_DOUBLES > 12 ? 1 : 4;
constexpr int N_DRAWS = N_NORMAL + N_SHARED + N_UNIFORM;

struct UnitBlock {
    State state;
    Streams own, shared;
    vint waiting, waited;
    int64_t unit[LANES];

    // Starts unit k of a batch. Its noise depends only on the seed, its trial and its number.
    void start(int64_t k, const double* values, uint64_t seed, int64_t first_trial, int64_t n_units) {
        const int lane = k % LANES;
        if (!lane) state.start(values);
        own.start(lane, seed, first_trial + k / n_units, 1 + k % n_units);
        shared.start(lane, seed, first_trial + k / n_units, 0);
        unit[lane] = k;
    }
    void copy_lane(int lane, const UnitBlock& from, int from_lane) {
        state.copy_lane(lane, from.state, from_lane);
        own.copy_lane(lane, from.own, from_lane);
        if (N_SHARED) shared.copy_lane(lane, from.shared, from_lane);
        unit[lane] = from.unit[from_lane];
    }
};

typedef vfloat Draws[N_DRAWS + !N_DRAWS][BURST];

BT_INLINE void draw(UnitBlock& block, Draws& draws) {
    for (int k = 0; k < N_NORMAL; k++) block.own.normals(draws[k]);
    for (int k = N_NORMAL; k < N_NORMAL + N_SHARED; k++) block.shared.normals(draws[k]);
    for (int k = N_NORMAL + N_SHARED; k < N_DRAWS; k++) block.own.uniforms(draws[k]);
}
