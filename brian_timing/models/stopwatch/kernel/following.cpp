// Repeats the units of trials.cpp with the same noise, and records them up to a given step.
#include "unit.h"

struct Job {
    int64_t first_trial, n_trials, n_units, n_steps, n_samples, n_slots;
    int64_t holds;  // Whether a unit keeps its state once it has activated.
};
typedef void (*Take)(const int64_t* spikes, int64_t n);  // Receives n pairs of a row and a step.
constexpr int SPIKES_AT_ONCE = 4096;

struct Recorder {
    const Job job;
    const int64_t* slots;
    int64_t* passages;
    double *samples, *at_activation;
    Take take;
    int64_t n_spikes, spikes[2 * SPIKES_AT_ONCE];

    bool is_spare(int64_t unit) const { return unit >= job.n_trials * job.n_units; }
    void hand_over() {
        take(spikes, n_spikes);
        n_spikes = 0;
    }
    void spike(int64_t row, int64_t step) {
        spikes[2 * n_spikes] = row, spikes[2 * n_spikes + 1] = step;
        if (++n_spikes == SPIKES_AT_ONCE) hand_over();
    }
    void sample(const UnitBlock& block, int64_t number) {
        for (int lane = 0; lane < LANES && !is_spare(block.unit[lane]); lane++)
            for (int64_t k = 0; k < job.n_slots; k++)
                samples[(block.unit[lane] * job.n_slots + k) * job.n_samples + number] =
                    block.state.slot(slots[k], lane);
    }
    __attribute__((noinline)) void events(UnitBlock& block, vint activated, const vint* fired, int64_t step) {
        for (int lane = 0; lane < LANES && !is_spare(block.unit[lane]); lane++) {
            const int64_t unit = block.unit[lane];
            for (int cell = 0; cell < N_SPIKING; cell++)
                if (fired[cell][lane]) spike(unit * N_SPIKING + cell, step);
            if (!activated[lane]) continue;
            passages[unit] = step + 1;
            for (int64_t k = 0; k < job.n_slots; k++)
                at_activation[unit * job.n_slots + k] = block.state.slot(slots[k], lane);
        }
        block.waiting &= ~activated;
    }
};

// samples[unit][slot][k] gets the state after sample_steps[k] steps. That list ends with -1.
// passages[unit] gets the activation time, as in trials.cpp.
extern "C" void follow(const double* coefficients, const double* start, double dt, uint64_t seed,
                       const Job* job, const int64_t* sample_steps, const int64_t* slots,
                       int64_t* passages, double* samples, double* at_activation, Take take,
                       const volatile int64_t* stop) {
    FlushDenormals flush;
    const Fixed fixed(coefficients);
    Recorder recorder{*job, slots, passages, samples, at_activation, take};
    const int64_t n_steps = job->n_steps;
    const vint goes_on = as_mask(!job->holds);
    for (int64_t first = 0; !recorder.is_spare(first); first += INTERLEAVED * LANES) {
        UnitBlock blocks[INTERLEAVED] = {};
        Draws draws[INTERLEAVED];
        for (int k = 0; k < INTERLEAVED * LANES; k++) {
            blocks[k / LANES].start(first + k, start, seed, job->first_trial, job->n_units);
            blocks[k / LANES].waiting[k % LANES] = -!recorder.is_spare(first + k);
        }
        for (int64_t step = 0, next = 0; step <= n_steps && !*stop; step++) {
            for (; sample_steps[next] == step; next++)
                for (const UnitBlock& block : blocks) recorder.sample(block, next);
            if (step == n_steps) break;
            if (step % BURST == 0)
                for (int b = 0; b < INTERLEAVED; b++) draw(blocks[b], draws[b]);
#pragma GCC unroll 8
            for (int b = 0; b < INTERLEAVED; b++) {
                UnitBlock& block = blocks[b];
                vint fired[N_SPIKING + 1];
                const vfloat* const noise = &draws[b][0][step % BURST];
                const vint activated = step_unit(block.state, fixed, noise, step * dt, fired) & block.waiting;
                vint any = activated;
                for (int cell = 0; cell < N_SPIKING; cell++) any |= fired[cell] &= block.waiting | goes_on;
                if (lanes_of(any)) recorder.events(block, activated, fired, step);
            }
        }
    }
    recorder.hand_over();
}
