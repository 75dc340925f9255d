// A yardstick for the generated kernels. It has the same noise and functions, but its algebra is
// simplified by hand and its constants are compiled in. It returns the steps taken before activation.
#include "functions.h"
#include "streams.h"

constexpr int INTERLEAVED = 4;
constexpr float DT = 0.02f;

struct SaddleNode {
    vfloat x = bt::as_singles(-0.4f);
    vint step(vfloat normal) {
        const vfloat base = x + (-0.03f * DT + 0.06044f * 0.14142136f * normal), square = x * x;
        const vfloat guess = base + 0.1901f * DT * square;
        x = base + 0.1901f * DT / 2 * (square + guess * guess);
        return x > 2;
    }
};

struct MorrisLecar {
    vfloat v = bt::as_singles(-61.3f), n = bt::as_singles(0.0007f);
    static vfloat dv(vfloat v, vfloat n) {
        const vfloat sodium = (v - 60) / (1 + bt::exp(v * (-1.0f / 15) - 20.0f / 15));
        return -8 * DT * (v + 80) - 20 * DT * sodium - 10 * DT * (n * (v + 90));
    }
    static vfloat dn(vfloat v, vfloat n) { return DT / 0.165f * (1 / (1 + bt::exp(v * -0.2f - 5)) - n); }
    vint step(vfloat normal) {
        const vfloat input = 4.48f * DT + 0.06f * 0.14142136f * normal, a = dv(v, n), b = dn(v, n);
        const vfloat v1 = v + (a + input), n1 = n + b;
        v += input + 0.5f * (a + dv(v1, n1));
        n += 0.5f * (b + dn(v1, n1));
        return v > -20;
    }
};

template <class Unit> static int64_t run(int64_t units, int64_t steps) {
    int64_t total = 0;
    for (int64_t first = 0; first < units; first += INTERLEAVED * LANES) {
        Unit blocks[INTERLEAVED];
        bt::Streams streams[INTERLEAVED];
        vint waiting[INTERLEAVED], waited[INTERLEAVED] = {};
        for (int k = 0; k < INTERLEAVED * LANES; k++) streams[k / LANES].start(k % LANES, 1, first + k, 0);
        for (auto& mask : waiting) mask = ~vint{};
        for (int64_t step = 0; step < steps; step += BURST) {
            vfloat normals[INTERLEAVED][BURST];
            for (int b = 0; b < INTERLEAVED; b++) streams[b].normals(normals[b]);
            for (int k = 0; k < BURST; k++)
                for (int b = 0; b < INTERLEAVED; b++) {
                    waiting[b] &= ~blocks[b].step(normals[b][k]);
                    waited[b] -= waiting[b];
                }
        }
        for (int k = 0; k < INTERLEAVED * LANES; k++) total += waited[k / LANES][k % LANES];
    }
    return total;
}

extern "C" int64_t saddle_node(int64_t units, int64_t steps) { return run<SaddleNode>(units, steps); }
extern "C" int64_t morris_lecar(int64_t units, int64_t steps) { return run<MorrisLecar>(units, steps); }
