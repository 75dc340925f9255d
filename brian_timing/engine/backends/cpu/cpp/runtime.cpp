// The part of the engine that is the same for every network: it steps the clocks, takes tiles
// through the generated stages, and does the sorting and joining that planning needs.
#include <atomic>
#include <cstring>

#include "builtin_stages.h"
#include "system.h"

using namespace bt;

struct Stage {
    StageFunction* function;
    const Argument* given;
    int64_t clock, waits;  // a team meets before a stage that waits
};

// Some ticks of some stages. The counters are what the threads share.
struct Stretch {
    const Stage* stages;
    const Tick* ticks;
    const int32_t* parts;
    double* seconds;  // for each part and stage, if the run is profiled
    int64_t n_stages, n_ticks, n_clocks, n_parts, team, first_stage, last_stage, patience_ns;
    int64_t padding[4];
    std::atomic<int64_t> counter, end_tick;
};

BT_INLINE void run_stage(const Stretch& stretch, int number, int part, const Tick* now) {
    const Stage& stage = stretch.stages[number];
    if (!now[stage.clock].due) return;
    if (!stretch.seconds) return stage.function(stage.given, part, now);
    const int64_t start = nanoseconds();
    stage.function(stage.given, part, now);
    stretch.seconds[part * stretch.n_stages + number] += 1e-9 * (nanoseconds() - start);
}

// Takes tiles until none is left, each through the whole stretch. A tile is `team` parts.
extern "C" void run_tiles(Stretch* stretch) {
    FlushDenormals flush;
    const int64_t team = stretch->team, first = stretch->first_stage, last = stretch->last_stage;
    for (int64_t next; (next = stretch->counter.fetch_add(team)) < stretch->n_parts;)
        for (int64_t tick = 0; tick < stretch->n_ticks; tick++) {
            const Tick* const now = stretch->ticks + tick * stretch->n_clocks;
            for (int64_t number = first; number < last; number++)
                for (int64_t k = next; k < next + team; k++) run_stage(*stretch, number, stretch->parts[k], now);
        }
}

// One thread's part of a tile that several share. On a busy machine they wait long for each
// other, so the first ends the stretch for all once its patience is used up.
extern "C" void run_in_team(Stretch* stretch, int64_t part) {
    FlushDenormals flush;
    const int64_t deadline = nanoseconds() + stretch->patience_ns;
    int64_t expected = 0;
    for (int64_t tick = 0; tick < stretch->end_tick.load(std::memory_order_relaxed); tick++) {
        if (part == 0 && tick % 8 == 7 && nanoseconds() > deadline) stretch->end_tick = tick + 1;
        for (int64_t number = stretch->first_stage; number < stretch->last_stage; number++) {
            if (stretch->stages[number].waits) {
                expected += stretch->team;
                stretch->counter.fetch_add(1, std::memory_order_acq_rel);
                for (int spins = 0; stretch->counter.load(std::memory_order_acquire) < expected; spins++)
                    if (spins > 4000) let_other_threads_run();
            }
            run_stage(*stretch, number, part, stretch->ticks + tick * stretch->n_clocks);
        }
    }
}

struct Clock {
    const double* times;  // of a clock that ticks at given times; others have a dt
    double dt;
    int64_t step, origin, end, calls_python;

    double time() const { return times ? times[step] : step * dt; }
};

// Brian's rule for which clocks tick together.
static bool same_time(const Clock& a, const Clock& b) {
    const double dt = a.times ? b.dt : b.times || a.dt < b.dt ? a.dt : b.dt;
    return a.time() == b.time() || std::fabs(a.time() - b.time()) < (dt > 0 ? 1e-4 * dt : 1e-14);
}

// Lists the next ticks, up to `most`, and returns how many. One that calls Python comes alone.
extern "C" int64_t plan_ticks(Clock* clocks, int64_t n_clocks, Tick* ticks, int64_t most) {
    for (int64_t number = 0; number < most; number++, ticks += n_clocks) {
        const Clock* first = clocks;
        for (int c = 1; c < n_clocks; c++)
            if (clocks[c].time() < first->time()) first = clocks + c;
        if (first->step >= first->end) return number;
        bool calls_python = false;
        for (int c = 0; c < n_clocks; c++) {
            const Clock& clock = clocks[c];
            ticks[c] = {clock.time(), clock.step, clock.step - clock.origin, same_time(clock, *first), number};
            calls_python |= ticks[c].due && clock.calls_python;
        }
        if (calls_python && number) return number;
        for (int c = 0; c < n_clocks; c++) clocks[c].step += ticks[c].due;
        if (calls_python) return 1;
    }
    return most;
}

extern "C" int64_t lanes() { return LANES; }

// Union-find. A set's root is its lowest member.
static int32_t root_of(int32_t* parents, int32_t row) {
    while (parents[row] != row) row = parents[row] = parents[parents[row]];
    return row;
}
extern "C" void join(int32_t* parents, const int32_t* a, int64_t a_offset, const int32_t* b,
                     int64_t b_offset, int64_t n) {
    for (int64_t k = 0; k < n; k++) {
        const int32_t x = root_of(parents, a[k] + a_offset), y = root_of(parents, b[k] + b_offset);
        if (x != y) parents[x < y ? y : x] = x < y ? x : y;
    }
}
extern "C" void find_roots(int32_t* parents, int64_t n) {
    for (int64_t k = 0; k < n; k++) parents[k] = parents[parents[k]];
}

// Each cause takes on the trial that its effect acts on: -1 is none, and -2 is several.
extern "C" int64_t pass_back(int32_t* causes, const int32_t* a, const int32_t* effects, const int32_t* b, int64_t n) {
    int64_t changes = 0;
    for (int64_t k = 0; k < n; k++) {
        int32_t& cause = causes[a[k]];
        const int32_t effect = effects[b[k]];
        if (effect != -1 && cause != effect && cause != -2) cause = cause == -1 ? effect : -2, changes++;
    }
    return changes;
}

// Stable counting sort. `starts` comes as n_keys + 2 zeros; key k ends up at starts[k] onwards.
extern "C" void group_by(const int32_t* keys, int64_t n, int32_t* starts, int64_t n_keys, int32_t* order) {
    for (int64_t k = 0; k < n; k++) starts[keys[k] + 2]++;
    for (int64_t key = 2; key < n_keys + 2; key++) starts[key] += starts[key - 1];
    for (int64_t k = 0; k < n; k++) order[starts[keys[k] + 1]++] = k;
}

// As NumPy's take, which would first copy `rows` into 64 bits.
extern "C" void take(const int32_t* values, const int32_t* rows, int64_t n, int32_t* taken) {
    for (int64_t k = 0; k < n; k++) taken[k] = values[rows[k]];
}

extern "C" void append_to_lists(List* lists, const int64_t* which, const int64_t* values, int64_t n) {
    for (int64_t k = 0; k < n; k++)
        if (Argument* const item = lists[which[k]].extend(1)) item->whole = values[k];
}
extern "C" void copy_lists(const List* lists, int64_t n, Argument* to) {
    for (int64_t k = 0; k < n; to += lists[k++].size)
        if (lists[k].size) std::memcpy(to, lists[k].items, lists[k].size * sizeof(Argument));
}
extern "C" void free_lists(List* lists, int64_t n) {
    for (int64_t k = 0; k < n; k++) std::free(lists[k].items);
}
