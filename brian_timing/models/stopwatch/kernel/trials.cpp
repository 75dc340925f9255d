// Runs a batch of trials. All units advance together, one epoch at a time. After each epoch we
// remove the units that have activated, and those of finished trials, and fill their lanes.
#include "system.h"
#include "unit.h"

constexpr int EPOCH = 256;  // The number of steps in an epoch.

template <int size>
static void advance(UnitBlock* __restrict blocks, const Fixed& __restrict fixed,
                    int64_t first_step, double dt) {
    Draws draws[size];
    for (int b = 0; b < size; b++) blocks[b].waiting = ~vint{}, blocks[b].waited = vint{};
    for (int64_t burst = first_step; burst < first_step + EPOCH; burst += BURST) {
        for (int b = 0; b < size; b++) draw(blocks[b], draws[b]);
        for (int step = 0; step < BURST; step++) {
            const double t = (burst + step) * dt;
#pragma GCC unroll 8
            for (int b = 0; b < size; b++) {
                UnitBlock& block = blocks[b];
                block.waiting &= ~step_unit(block.state, fixed, &draws[b][0][step], t);
                block.waited -= block.waiting;
            }
        }
    }
}

enum Status { DONE, STOPPED, NOT_FINITE, NO_MEMORY };

// passages[trial * n_units + unit] starts as 0, and gets the unit's activation time in steps.
// `counts` holds each trial's activations so far, for the caller's progress bar.
extern "C" int64_t run_trials(const double* coefficients, const double* start, double dt,
                              uint64_t seed, int64_t first_trial, int64_t n_trials, int64_t n_units,
                              int64_t enough, int64_t max_steps, int64_t* passages, int64_t* counts,
                              const volatile int64_t* stop) {
    FlushDenormals flush;
    const Fixed fixed(coefficients);
    int64_t live = n_trials * n_units;
    const Zeros<UnitBlock> memory((live + LANES - 1) / LANES);
    UnitBlock* const blocks = memory.items;
    if (!blocks) return NO_MEMORY;
    for (int64_t k = 0; k < live; k++) blocks[k / LANES].start(k, start, seed, first_trial, n_units);

    Status status = DONE;
    for (int64_t step = 0; live && step < max_steps && status == DONE; step += EPOCH) {
        const int64_t n_blocks = (live + LANES - 1) / LANES;
        int64_t done = 0;
        for (; done + INTERLEAVED <= n_blocks && !*stop; done += INTERLEAVED)
            advance<INTERLEAVED>(blocks + done, fixed, step, dt);
        for (; done < n_blocks && !*stop; done++) advance<1>(blocks + done, fixed, step, dt);
        if (*stop) status = STOPPED;

        bool trial_ended = false;
        for (int64_t b = n_blocks - 1; b >= 0; b--) {
            UnitBlock& block = blocks[b];
            const vint plain = block.waiting & block.state.finite();
            const bool all_plain = !lanes_of(~plain);
            for (int lane = LANES - 1; lane >= 0 && !all_plain; lane--) {
                if (plain[lane] || b * LANES + lane >= live) continue;
                const int64_t taken = step + block.waited[lane] + 1, unit = block.unit[lane];
                if (block.waiting[lane]) status = NOT_FINITE;
                else if (taken <= max_steps) {
                    passages[unit] = taken;
                    trial_ended |= ++counts[unit / n_units] == enough;
                }
                live--;
                block.copy_lane(lane, blocks[live / LANES], live % LANES);
            }
        }
        for (int64_t k = live - 1; k >= 0 && trial_ended; k--) {
            UnitBlock& block = blocks[k / LANES];
            if (counts[block.unit[k % LANES] / n_units] < enough) continue;
            live--;
            block.copy_lane(k % LANES, blocks[live / LANES], live % LANES);
        }
    }
    return status;
}
