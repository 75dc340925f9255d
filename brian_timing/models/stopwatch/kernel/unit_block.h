// A block of LANES units with their random streams, for trials.cpp and following.cpp.
// "unit.h" is generated from the circuit's Brian objects.
#pragma once
#include "unit.h"

using namespace bt;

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
