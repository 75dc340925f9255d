// A compiler that can build this has C++17, the system's headers, vector types and a linker.
#include <cstdlib>

typedef int pair __attribute__((vector_size(8)));

extern "C" int probe(int x) {
    if constexpr (sizeof(pair) == 8) return std::abs((pair{x, x} + 1)[0]);
}
