cmake_minimum_required(VERSION 3.20)
project(dglimit LANGUAGES CXX)

option(DGLIMIT_PYTHON "Build the Python extension module" OFF)
option(DGLIMIT_PROGRAMS "Build the C++ example and the microbenchmarks" OFF)
option(DGLIMIT_SCALAR "Also build the kernels without vector instructions, for comparison" OFF)
option(DGLIMIT_WERROR "Treat compiler warnings as errors" OFF)
option(DGLIMIT_SANITIZE "Build with AddressSanitizer and UBSan" OFF)

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
find_package(OpenMP REQUIRED COMPONENTS CXX)

add_compile_options(-Wall -Wextra -Wshadow -fno-math-errno)
# Clang would warn of each `omp simd` that it declines, and of captures that only some instances use.
add_compile_options("$<$<CXX_COMPILER_ID:Clang>:-Wno-pass-failed;-Wno-unused-lambda-capture>")
if(DGLIMIT_WERROR)
  add_compile_options(-Werror)
endif()
if(DGLIMIT_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=undefined -O1 -g1)
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=address,undefined)
endif()

file(GLOB library_sources CONFIGURE_DEPENDS cpp/*/*.cpp)
list(FILTER library_sources EXCLUDE REGEX "cpp/bindings/[^/]*$")
file(GLOB pass_sources CONFIGURE_DEPENDS cpp/*/*passes.cpp)
list(REMOVE_ITEM library_sources ${pass_sources})
add_library(dglimit STATIC ${library_sources})
# Most of a small file's time would go on its headers.
set_target_properties(dglimit PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 17)
add_library(dglimit::dglimit ALIAS dglimit)
target_include_directories(dglimit PUBLIC cpp)
target_compile_features(dglimit PUBLIC cxx_std_20)
target_link_libraries(dglimit PUBLIC OpenMP::OpenMP_CXX)

# Each instruction set gets its own namespace. The widest goes last, so that of any standard template
# that several of them instantiate, the linker keeps a copy that every processor can run.
function(add_passes name lanes)
  add_library(passes_${name} OBJECT ${pass_sources})
  target_include_directories(passes_${name} PRIVATE cpp)
  target_compile_definitions(passes_${name} PRIVATE DGLIMIT_ISA=${name} DGLIMIT_LANES=${lanes})
  target_compile_options(passes_${name} PRIVATE -ffp-contract=fast -fno-tree-vectorize ${ARGN})
  if(DGLIMIT_SANITIZE)
    # These checks force every inlined temporary into memory, which makes the kernels very slow to compile.
    target_compile_options(passes_${name} PRIVATE -fno-sanitize-address-use-after-scope
                           -fno-sanitize=alignment,null,object-size,pointer-overflow,vptr)
  else()
    target_compile_options(passes_${name} PRIVATE -O2)
  endif()
  target_link_libraries(passes_${name} PRIVATE OpenMP::OpenMP_CXX)
  target_sources(dglimit PRIVATE $<TARGET_OBJECTS:passes_${name}>)
  set_property(SOURCE cpp/time/dispatch.cpp APPEND PROPERTY COMPILE_DEFINITIONS DGLIMIT_HAS_${name})
endfunction()

# Its loops for each way of flow must round alike.
set_property(SOURCE cpp/split/advection_passes.cpp APPEND PROPERTY COMPILE_OPTIONS -ffp-contract=off)

# Clang warns that its lambdas pass arrays of vectors in memory. No other file calls them.
set_property(SOURCE cpp/sources/source_passes.cpp APPEND PROPERTY COMPILE_OPTIONS -Wno-psabi)

string(REGEX MATCH "x86_64|AMD64" x86 "${CMAKE_SYSTEM_PROCESSOR}")
set(avx2_flags -mavx2 -mfma -mtune=skylake)
if(DGLIMIT_SANITIZE AND x86)
  # One set is enough: the widest, whose loads reach furthest. This build therefore needs AVX2.
  add_passes(baseline 4 ${avx2_flags})
else()
  add_passes(baseline 2)
  if(DGLIMIT_SCALAR)
    add_passes(scalar 1)
  endif()
  if(x86)
    add_passes(avx2 4 ${avx2_flags})
    list(FILTER pass_sources INCLUDE REGEX "cpp/split/[^/]*$")
    add_passes(avx512 8 -mavx512f -mavx512dq -mavx512vl -mfma -mtune=skylake-avx512)
    # GCC 12 warns of its own intrinsics.
    target_compile_options(passes_avx512 PRIVATE "$<$<CXX_COMPILER_ID:GNU>:-Wno-uninitialized;-Wno-maybe-uninitialized>")
  endif()
endif()

if(DGLIMIT_PROGRAMS)
  add_subdirectory(bench)
  add_subdirectory(examples/cpp)
endif()

if(DGLIMIT_PYTHON)
  set(PYBIND11_FINDPYTHON ON)
  find_package(pybind11 CONFIG REQUIRED)
  file(GLOB binding_sources CONFIGURE_DEPENDS cpp/bindings/*.cpp)
  pybind11_add_module(_core NO_EXTRAS ${binding_sources})
  set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 4)
  target_link_libraries(_core PRIVATE dglimit)
  target_compile_options(_core PRIVATE $<IF:$<BOOL:${DGLIMIT_SANITIZE}>,-O0,-O1>)
  install(TARGETS _core LIBRARY DESTINATION dglimit COMPONENT python)
endif()
