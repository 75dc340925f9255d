// The C++ that is the same for every network: it steps the clocks, and takes partitions through
// the kernels of a step. native.py describes the same structures for NumPy.
#include <atomic>
#include <cstring>

#include "builtin_stages.h"
#include "system.h"

using namespace bt;

struct Stage {
    StageFunction* function;
    const Argument* given;
    int64_t clock, barrier;  // If `barrier` is set, a team synchronises before this stage.
};

// The ticks and stages of one call from Python. The threads write only the last two fields.
struct Chunk {
    const Stage* stages;
    const Tick* ticks;
    const int32_t* parts;
    double* seconds;  // The time of each partition and stage, if the run is profiled.
    int64_t n_stages, n_ticks, n_clocks, n_parts, team, first_stage, last_stage, timeout_ns;
    int64_t padding[4];
    std::atomic<int64_t> counter, end_tick;
};

BT_INLINE void run_stage(const Chunk& chunk, int number, int part, const Tick* now) {
    const Stage& stage = chunk.stages[number];
    if (!now[stage.clock].due) return;
    if (!chunk.seconds) return stage.function(stage.given, part, now);
    const int64_t start = nanoseconds();
    stage.function(stage.given, part, now);
    chunk.seconds[part * chunk.n_stages + number] += 1e-9 * (nanoseconds() - start);
}

// Takes one tile after another through the whole chunk. If one thread stands in for a team, it
// takes all `team` partitions through each stage in turn.
extern "C" void run_tiles(Chunk* chunk) {
    FlushDenormals flush;
    const int64_t team = chunk->team, first = chunk->first_stage, last = chunk->last_stage;
    for (int64_t next; (next = chunk->counter.fetch_add(team)) < chunk->n_parts;)
        for (int64_t tick = 0; tick < chunk->n_ticks; tick++) {
            const Tick* const now = chunk->ticks + tick * chunk->n_clocks;
            for (int64_t number = first; number < last; number++)
                for (int64_t k = next; k < next + team; k++) run_stage(*chunk, number, chunk->parts[k], now);
        }
}

// Runs one worker of a team. On a busy machine the barriers take long, so after the timeout the
// first worker ends the chunk for all.
extern "C" void run_in_team(Chunk* chunk, int64_t part) {
    FlushDenormals flush;
    const int64_t deadline = nanoseconds() + chunk->timeout_ns;
    int64_t expected = 0;
    for (int64_t tick = 0; tick < chunk->end_tick.load(std::memory_order_relaxed); tick++) {
        if (part == 0 && tick % 8 == 7 && nanoseconds() > deadline) chunk->end_tick = tick + 1;
        for (int64_t number = chunk->first_stage; number < chunk->last_stage; number++) {
            if (chunk->stages[number].barrier) {
                expected += chunk->team;
                chunk->counter.fetch_add(1, std::memory_order_acq_rel);
                for (int spins = 0; chunk->counter.load(std::memory_order_acquire) < expected; spins++)
                    if (spins > 4000) let_other_threads_run();
            }
            run_stage(*chunk, number, part, chunk->ticks + tick * chunk->n_clocks);
        }
    }
}

struct Clock {
    const double* times;  // The times of an EventClock. Other clocks have a dt.
    double dt;
    int64_t step, origin, end, calls_python;

    double time() const { return times ? times[step] : step * dt; }
};

// This is Brian's rule for which clocks tick together.
static bool same_time(const Clock& a, const Clock& b) {
    const double dt = a.times ? b.dt : b.times || a.dt < b.dt ? a.dt : b.dt;
    return a.time() == b.time() || std::fabs(a.time() - b.time()) < (dt > 0 ? 1e-4 * dt : 1e-14);
}

// Lists the next ticks, up to `most`, and returns how many. A tick that calls Python comes alone.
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
