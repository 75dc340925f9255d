// The clocks of a run, and the ticks that they produce.
#pragma once
#include "variables.h"

namespace bt {

struct Clock {
    const Variable *timestep, *t;
    const Variable* times;  // The times of an EventClock. Other clocks have a dt.
    double dt;
    bool calls_python;
    int64_t step, origin, end;  // The noise counts its steps from `origin`.

    double time() const { return times ? ((const double*)times->data)[step] : step * dt; }

    // This is Brian's rule for which clocks tick together.
    bool ticks_with(const Clock& other) const {
        const double least = times ? other.dt : other.times || dt < other.dt ? dt : other.dt;
        return time() == other.time() || std::fabs(time() - other.time()) < (least > 0 ? 1e-4 * least : 1e-14);
    }
    void move_past(const Tick& tick) {
        step = tick.step + tick.due;
        *(int64_t*)timestep->data = step, *(double*)t->data = time();
    }
};

// Lists the next ticks, up to `most`, and returns how many. A tick that calls Python comes alone.
static int64_t plan_ticks(const Vector<Clock>& clocks, Tick* ticks, int64_t most) {
    int64_t number = 0;
    for (bool calls_python = false; number < most && !calls_python; number++) {
        const Clock* first = clocks.items;
        for (const Clock& clock : clocks)
            if (clock.time() < first->time()) first = &clock;
        if (first->step >= first->end) break;
        Tick* const now = ticks + number * clocks.size;
        for (int c = 0; c < clocks.size; c++) {
            const Clock& clock = clocks[c];
            now[c] = {clock.time(), clock.step, clock.step - clock.origin, clock.ticks_with(*first), number};
            calls_python |= now[c].due && clock.calls_python;
        }
        if (calls_python && number) break;
        for (int c = 0; c < clocks.size; c++) clocks[c].step += now[c].due;
    }
    for (int c = 0; number && c < clocks.size; c++) clocks[c].step = ticks[c].step;
    return number;
}

}  // namespace bt
