// Computes the values that stay fixed during a run, such as exp(-dt/tau), in double precision.
// Kernels get them as arguments, so that a new parameter needs no new code.
#pragma once
#include "words.h"

namespace bt {

// The earliest time whose `timestep` is at least `steps`, exact to the last bit.
static double first_time(double steps, double dt) {
    double time = ((steps > 0 ? steps : steps - 1) - 1e-3) * dt;
    for (int k = 0; k < 8; k++) time = std::nextafter(time, -INFINITY);
    for (int k = 0; k < 16 && timestep(time, dt) < steps; k++) time = std::nextafter(time, INFINITY);
    return time;
}

struct Operator {
    const char* name;
    double (*on_reals)(double, double, double);
    int64_t (*on_wholes)(int64_t, int64_t, int64_t);
};
#define BT_ON(Number, formula) [](Number a, Number b, Number c) -> Number { return formula; }
#define BT_OF_ANY(name, formula) {name, BT_ON(double, formula), BT_ON(int64_t, formula)}
#define BT_OF_REALS(name, formula) {name, BT_ON(double, formula), nullptr}
#define BT_OF_WHOLES(name, formula) {name, nullptr, BT_ON(int64_t, formula)}
#define BT_OF_A_REAL(name) BT_OF_REALS(#name, name(a))
static const Operator OPERATORS[] = {
    BT_OF_ANY("add", a + b), BT_OF_ANY("subtract", a - b), BT_OF_ANY("multiply", a * b), BT_OF_ANY("negative", -a),
    BT_OF_ANY("less", a < b), BT_OF_ANY("at_most", a <= b), BT_OF_ANY("equal", a == b), BT_OF_ANY("unequal", a != b),
    BT_OF_ANY("abs", abs(a)), BT_OF_ANY("sign", sign(a)), BT_OF_ANY("clip", clip(a, b, c)), BT_OF_ANY("choose", a ? b : c),
    {"mod", BT_ON(double, mod(a, b)), BT_ON(int64_t, whole_mod(a, b))},
    {"floordiv", BT_ON(double, floordiv(a, b)), BT_ON(int64_t, whole_floordiv(a, b))},
    BT_OF_WHOLES("both", a && b), BT_OF_WHOLES("either", a || b), BT_OF_WHOLES("negate", !a), BT_OF_WHOLES("count", a),
    BT_OF_WHOLES("wrap", wrap(a)), BT_OF_WHOLES("whole_pow", whole_pow(a, b)),
    BT_OF_REALS("divide", a / b), BT_OF_REALS("real", a), BT_OF_REALS("whole", a),
    BT_OF_REALS("pow", b == 2 ? a * a : b == 0.5 ? sqrt(a) : b == -1 ? 1 / a : pow(a, b)),  // as NumPy does
    BT_OF_REALS("timestep", timestep(a, b)), BT_OF_REALS("first_time", first_time(a, b)),
    BT_OF_A_REAL(arccos), BT_OF_A_REAL(arcsin), BT_OF_A_REAL(arctan), BT_OF_A_REAL(ceil), BT_OF_A_REAL(cos),
    BT_OF_A_REAL(cosh), BT_OF_A_REAL(exp), BT_OF_A_REAL(expm1), BT_OF_A_REAL(exprel), BT_OF_A_REAL(floor),
    BT_OF_A_REAL(inverse_exprel), BT_OF_A_REAL(log), BT_OF_A_REAL(log10), BT_OF_A_REAL(log1p), BT_OF_A_REAL(nearest),
    BT_OF_A_REAL(sin), BT_OF_A_REAL(sinh), BT_OF_A_REAL(sqrt), BT_OF_A_REAL(tan), BT_OF_A_REAL(tanh), BT_OF_A_REAL(trunc),
};

// A node of the graph in ir/graph.py: a literal, the row's number, a variable, or an operator.
struct Value {
    const Operator* op;
    Vector<Value*> inputs;
    const Variable* variable;
    Path path;
    // Only an assignment has these: numbers that it has drawn, a TimedArray's columns, or a user's function.
    const double* drawn;
    int64_t n_columns;
    double (*function)(const double*);
    bool is_row, is_real, wraps, on_reals, per_row;
    int64_t batch;  // The batch whose numbers `result` holds.
    Numbers result;
};

struct Values {
    Vector<Value*> all;
    int64_t batch;
    Vector<double*> drawn;
    int64_t place;  // Where the present batch starts among the numbers that were drawn.
    double (*const* functions)(const double*);

    BT_SET_UP Value& named(Words& words) const { return *all[std::atoll(words.next() + 1)]; }

    // Reads a line such as `x7 real = divide real x5 x6 ;`, where `int32` is a type that wraps around.
    BT_SET_UP void define(Words& words) {
        Value& value = *all.add(zeros<Value>());
        const char* const type = (words.next(), words.next());
        const char* const source = (words.next(), words.next());
        value.is_real = value.result.is_real = same(type, "real"), value.wraps = same(type, "int32");
        if (same(source, "literal")) {
            if (value.is_real) value.result.at[0].real = words.real();
            else value.result.at[0].whole = words.whole();
        } else if (same(source, "row")) {
            value.is_row = value.per_row = true;
        } else if (same(source, "first") || same(source, "each")) {
            value.variable = &words.variable(), value.per_row = same(source, "each");
            if (value.per_row) value.path = words.path();
        } else if (same(source, "drawn")) {
            value.drawn = drawn[words.whole()], value.per_row = words.is("for_each_row");
        } else {
            if (same(source, "look_up")) value.variable = &words.variable(), value.n_columns = words.whole();
            else if (same(source, "call")) value.function = functions[words.whole()];
            else find_operator(value, source, words.is("real"));
            for (const char* input; !same(input = words.next(), ";");) value.per_row |= value.inputs.add(all[std::atoll(input + 1)])->per_row;
        }
    }

    // Fills `to` with the value for each of `n` rows.
    void compute(Value& value, const int32_t* rows, int n, Numbers& to) {
        batch++;
        spread(value, rows, n, to);
    }
    Argument compute_one(Value& value, bool real) {
        Numbers one;
        compute(value, nullptr, 1, one), one.make(real, 1);
        return one.at[0];
    }

private:
    BT_SET_UP static void find_operator(Value& value, const char* name, bool on_reals) {
        for (const Operator& op : OPERATORS)
            if (same(op.name, name) && (on_reals ? (bool)op.on_reals : (bool)op.on_wholes)) value.op = &op;
        if (!value.op) fail(BAD_VALUE, "The runtime cannot compute %s.", name);
        value.on_reals = on_reals;
    }
    BT_SET_UP static void call(Value& value, int n) {
        double* const x = zeros<double>(value.inputs.size);
        int64_t failed = 0;
        for (int row = 0; row < n; row++) {
            for (int k = 0; k < value.inputs.size; k++) {
                const Argument given = value.inputs[k]->result.at[value.inputs[k]->per_row ? row : 0];
                x[k] = value.inputs[k]->is_real ? given.real : given.whole;
            }
            value.result.at[row].real = value.function ? value.function(x) : look_up((const double*)value.variable->data, value.n_columns, &failed, x[0], x[1]);
        }
        if (failed) fail(BAD_INDEX, "%s has no such column.", value.variable->name);
        value.result.is_real = true, release(x);
    }
    __attribute__((noinline)) void spread(Value& value, const int32_t* rows, int n, Numbers& to) {
        if (value.batch != batch) update(value, rows, value.per_row ? n : 1);
        value.batch = batch, to.is_real = value.is_real;
        for (int k = 0; k < n; k++) to.at[k] = value.result.at[value.per_row ? k : 0];
    }
    __attribute__((noinline)) void update(Value& value, const int32_t* rows, int n) {
        Numbers& result = value.result;
        for (Value* const input : value.inputs)
            if (input->batch != batch) update(*input, rows, input->per_row ? n : 1), input->batch = batch;
        if (value.op) {
            apply(value, rows, n);
        } else if (value.function || value.n_columns) {
            call(value, n);
        } else if (value.variable) {
            read(value, rows, n);
        } else if (value.drawn) {
            for (int k = 0; k < n; k++) result.at[k].real = value.drawn[value.per_row ? place + k : 0];
        } else if (value.is_row) {
            for (int k = 0; k < n; k++) result.at[k].whole = rows[k];
        }
        result.make(value.is_real, n);
        if (value.wraps && value.per_row)
            for (int k = 0; k < n; k++) result.at[k].whole = wrap(result.at[k].whole);
    }
    // These are apart from `update`, so that their batches stay off the stack of its recursion.
    __attribute__((noinline)) void read(Value& value, const int32_t* rows, int n) {
        int32_t reached[BATCH] = {};
        if (value.per_row) std::memcpy(reached, rows, n * sizeof(int32_t));
        value.path.follow(reached, n, value.variable->name, value.variable->size);
        value.result.read(*value.variable, reached, n);
    }
    __attribute__((noinline)) void apply(Value& value, const int32_t* rows, int n) {
        Numbers x[3];
        for (int k = 0; k < 3; k++) spread(*value.inputs[k < value.inputs.size ? k : 0], rows, n, x[k]), x[k].make(value.on_reals, n);
        Argument* const to = value.result.at;
        for (int k = 0; k < n; k++)
            if (value.on_reals) to[k].real = value.op->on_reals(x[0].at[k].real, x[1].at[k].real, x[2].at[k].real);
            else to[k].whole = value.op->on_wholes(x[0].at[k].whole, x[1].at[k].whole, x[2].at[k].whole);
        value.result.is_real = value.on_reals;
    }
};

}  // namespace bt
