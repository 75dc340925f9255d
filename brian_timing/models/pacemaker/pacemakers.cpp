// Pacemakers and their synapses, spike by spike (Xu & Baker 2016, eqs. 1-3). Times are in steps.
// STDP pairs with the stimulus, not with the detector's own spike, so cells are independent.
#include <cstring>

#include "functions.h"
#include "streams.h"
#include "system.h"

struct Cells {
    vfloat first, first_sd, interval, interval_sd, share, weight;
    bt::Streams key;
};
struct Settings {
    double first_trial, n_trials, n_learning, target, length, bin, rate, tau, shortest;
};
constexpr int DRAWS = 8;
constexpr int N_COLUMNS = 6;

// `table` has a row for each cell, in the order of Cells' fields; the weights are updated in place.
// `numbers` has the number of each row's cell, which chooses its random stream.
// `sums` has a row for each trial: the binned input, then the baseline's mean and variance.
// `spikes`, if given, takes each cell's first `max_spikes` steps of each trial.
// Returns false if there is no memory for the work.
extern "C" int64_t run_cells(double* table, int64_t n_cells, const int64_t* numbers, uint64_t seed,
                             const Settings* settings, double* sums, int32_t* spikes,
                             int64_t max_spikes, const volatile int64_t* stop) {
    bt::FlushDenormals flush;
    const Settings s = *settings;
    const int64_t first_trial = s.first_trial;
    const int n_bins = s.length / s.bin;
    const float target = s.target, length = s.length, shortest = s.shortest;
    const float per_bin = 1 / s.bin, per_tau = 1 / s.tau, rate = s.rate;

    // Each lane has its own histogram, so that no addition waits for another. The last row is overflow.
    const int64_t n_blocks = (n_cells + LANES - 1) / LANES, n_counts = (n_bins + 1) * LANES;
    const bt::Zeros<float> histogram(n_counts);
    const bt::Zeros<Cells> blocks(n_blocks);
    Cells* const cells = blocks.items;
    if (!cells || !histogram.items) return false;

    for (int64_t k = 0; k < n_blocks * LANES; k++) {
        Cells& c = cells[k / LANES];
        vfloat* fields[] = {&c.first, &c.first_sd, &c.interval, &c.interval_sd, &c.share, &c.weight};
        for (int f = 0; f < N_COLUMNS; f++)  // spare lanes never spike
            (*fields[f])[k % LANES] = k < n_cells ? table[k * N_COLUMNS + f] : f ? 0 : 2 * length;
        c.key.start(k % LANES, seed, k < n_cells ? numbers[k] : 0, 0);
    }

    vint lane_numbers;
    for (int lane = 0; lane < LANES; lane++) lane_numbers[lane] = lane;

    for (int64_t trial = 0; trial < s.n_trials && !*stop; trial++) {
        vfloat mean = {}, variance = {};
        float* __restrict const counts = histogram.items;
        for (int64_t block = 0; block < n_blocks; block++) {
            Cells& c = cells[block];
            // Each trial starts a new stream, so that a cell's draws never depend on neighbouring lanes.
            bt::Streams stream;
            for (int k = 0; k < 4; k++)
                stream.word[k] = bt::scramble(c.key.word[k] + (uint32_t)bt::split_mix(4 * (first_trial + trial) + k));
            const vfloat weight = c.weight;
            vfloat time = {}, before = bt::as_singles(-1e9f), after = bt::as_singles(1e9f);
            vfloat gap = c.first, gap_sd = c.first_sd;
            for (int64_t number = 0, pending = 1; pending; number += DRAWS) {
                vfloat jitter[DRAWS];
                stream.normals(jitter);
                vint slots[DRAWS];
                vfloat step;
                for (int k = 0; k < DRAWS; k++) {
                    const vfloat drawn = gap + gap_sd * jitter[k];
                    time += drawn > shortest ? drawn : bt::as_singles(shortest);
                    gap = c.interval, gap_sd = c.interval_sd;
                    time = time < length + 1 ? time : bt::as_singles(length + 1);
                    step = bt::to_float(__builtin_convertvector(time, vint));
                    before = step <= target ? step : before;
                    after = ((step > target) & (step < after)) ? step : after;
                    slots[k] = __builtin_convertvector((step + 0.5f) * per_bin, vint) * LANES + lane_numbers;
                    if (spikes && number + k < max_spikes)
                        for (int lane = 0; lane < LANES && block * LANES + lane < n_cells; lane++)
                            spikes[(trial * n_cells + numbers[block * LANES + lane]) * max_spikes + number + k] = step[lane];
                }
                // We read the indices from memory, which is cheaper than extracting them from lanes.
                const volatile int32_t* indices = (const int32_t*)slots;
                for (int lane = 0; lane < LANES; lane++)
                    for (int k = 0; k < DRAWS; k++) counts[indices[k * LANES + lane]] += weight[lane];
                pending = bt::lanes_of(step <= length);
            }
            mean += weight * c.share;
            variance += weight * weight * c.share * (1 - c.share);
            if (trial < s.n_learning) {
                const vfloat depression = after <= length ? bt::exp((target - after) * per_tau) : bt::as_singles(0);
                const vfloat f = rate * (bt::exp((before - target) * per_tau) - depression);
                c.weight = bt::clip(weight + f * (f > 0 ? 1 - weight : weight), bt::as_singles(0), bt::as_singles(1));
            }
        }
        double* row = sums + trial * (n_bins + 2);
        for (int lane = 0; lane < LANES; lane++) {
            for (int bin = 0; bin < n_bins; bin++) row[bin] += counts[bin * LANES + lane];
            row[n_bins] += mean[lane], row[n_bins + 1] += variance[lane];
        }
        std::memset(counts, 0, n_counts * sizeof(float));
    }
    for (int64_t k = 0; k < n_cells; k++) table[k * N_COLUMNS + 5] = cells[k / LANES].weight[k % LANES];
    return true;
}
