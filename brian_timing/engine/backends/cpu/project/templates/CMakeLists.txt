# Written by brian_timing. See README.md.
cmake_minimum_required(VERSION 3.13)
project(network CXX)

if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang" OR MSVC)
  message(FATAL_ERROR "This project needs GCC or Clang. Set CXX to g++, clang++ or 'zig c++'.")
endif()
set(ARCH "-march=native" CACHE STRING "The compiler's flag for the processor")
find_package(Threads REQUIRED)

add_executable(main kernels.cpp script.cpp runtime/main.cpp ${users_sources})
target_include_directories(main PRIVATE runtime ${users_folder})
target_compile_definitions(main PRIVATE "BT_PROJECT=\"$${CMAKE_CURRENT_SOURCE_DIR}\"")
# Do not add -ffast-math. The results rely on IEEE arithmetic.
target_compile_options(main PRIVATE $${ARCH} ${flags} ${users_flags})
target_link_libraries(main PRIVATE Threads::Threads ${users_linking})
