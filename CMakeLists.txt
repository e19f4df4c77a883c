cmake_minimum_required(VERSION 3.22)
project(Eigenslice VERSION 0.3.0 LANGUAGES C
        DESCRIPTION "A spectrum-slicing eigensolver and batch orchestrator")

option(EIGENSLICE_TESTS "Build the tests and benchmarks, if cmocka is found" ON)
option(EIGENSLICE_CUDA "Build the CUDA module, if a toolkit of version 12 or later is found" ON)
option(EIGENSLICE_MPI "Build the MPI module, if an MPI is found" ON)
option(EIGENSLICE_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(EIGENSLICE_SANITIZE_THREADS "Build with ThreadSanitizer, which needs clang and its OpenMP" OFF)
option(EIGENSLICE_FUZZ "Instrument for libFuzzer, which needs clang" OFF)
option(EIGENSLICE_WERROR "Treat warnings as errors" OFF)

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
include(GNUInstallDirs)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/${CMAKE_INSTALL_LIBDIR})

add_compile_definitions(
  _GNU_SOURCE ES_VERSION="${PROJECT_VERSION}" ES_LIBRARY_FOLDER="${CMAKE_INSTALL_LIBDIR}")
add_compile_options(
  "$<$<COMPILE_LANGUAGE:C>:-Wall;-Wextra;-Wshadow;-Wstrict-prototypes;-Wmissing-prototypes>"
  "$<$<COMPILE_LANGUAGE:C>:-fno-math-errno;$<$<BOOL:${EIGENSLICE_WERROR}>:-Werror>>")
if(EIGENSLICE_SANITIZE)
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
  add_compile_options("$<$<COMPILE_LANGUAGE:C>:${sanitizers};-fno-omit-frame-pointer>")
  add_link_options(${sanitizers})
endif()
if(EIGENSLICE_SANITIZE_THREADS)
  add_compile_options(-fsanitize=thread -Wno-pass-failed)
  add_link_options(-fsanitize=thread)
endif()
if(EIGENSLICE_FUZZ)
  add_compile_options(-fsanitize=fuzzer-no-link -Wno-pass-failed)
endif()

find_package(OpenMP REQUIRED COMPONENTS C)
find_package(Threads REQUIRED)
find_package(BLAS REQUIRED)
find_package(LAPACK REQUIRED)
find_package(SQLite3 REQUIRED)
find_package(ZLIB REQUIRED)
find_package(Iconv REQUIRED)
find_package(PkgConfig REQUIRED)
# Not every LAPACKE has a file for pkg-config, and an OpenBLAS may hold it itself.
find_path(LAPACKE_INCLUDE_DIR lapacke.h PATH_SUFFIXES openblas REQUIRED)
find_library(LAPACKE_LIBRARY NAMES lapacke openblas REQUIRED)
add_library(LAPACKE::LAPACKE UNKNOWN IMPORTED)
set_target_properties(LAPACKE::LAPACKE PROPERTIES
  IMPORTED_LOCATION ${LAPACKE_LIBRARY} INTERFACE_INCLUDE_DIRECTORIES ${LAPACKE_INCLUDE_DIR})
find_path(AMD_INCLUDE_DIR amd.h PATH_SUFFIXES suitesparse REQUIRED)
find_library(AMD_LIBRARY amd REQUIRED)
add_library(AMD::AMD UNKNOWN IMPORTED)
set_target_properties(AMD::AMD PROPERTIES
  IMPORTED_LOCATION ${AMD_LIBRARY} INTERFACE_INCLUDE_DIRECTORIES ${AMD_INCLUDE_DIR})
pkg_check_modules(ARCHIVE REQUIRED IMPORTED_TARGET libarchive)
pkg_check_modules(YAML REQUIRED IMPORTED_TARGET yaml-0.1)

if(EIGENSLICE_CUDA)
  include(CheckLanguage)
  check_language(CUDA)
  find_package(CUDAToolkit 12 QUIET)
endif()
if(EIGENSLICE_CUDA AND CMAKE_CUDA_COMPILER AND TARGET CUDA::cusparse AND TARGET CUDA::cublas
   AND TARGET CUDA::cusolver)
  # Code for every generation that this nvcc knows, and PTX of the last for later ones.
  if(NOT DEFINED CMAKE_CUDA_ARCHITECTURES AND NOT DEFINED ENV{CUDAARCHS})
    execute_process(COMMAND ${CMAKE_CUDA_COMPILER} --list-gpu-code OUTPUT_VARIABLE known)
    foreach(architecture 60 70 75 80 86 89 90 100 110 120)
      if(known MATCHES "sm_${architecture}\n")
        list(APPEND CMAKE_CUDA_ARCHITECTURES ${architecture}-real)
        set(newest ${architecture})
      endif()
    endforeach()
    list(APPEND CMAKE_CUDA_ARCHITECTURES ${newest}-virtual)
  endif()
  enable_language(CUDA)
  add_subdirectory(src/device/cuda)
else()
  message(STATUS "No CUDA toolkit of version 12 or later is in use, so GPUs will not be")
endif()

# Add a module that the program loads from beside its library.
function(add_module target name)
  add_library(${target} MODULE ${ARGN})
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/src)
  set_target_properties(${target} PROPERTIES
    PREFIX "" OUTPUT_NAME ${name}
    LIBRARY_OUTPUT_DIRECTORY ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/eigenslice
    INSTALL_RPATH_USE_LINK_PATH ON)
  install(TARGETS ${target} DESTINATION ${CMAKE_INSTALL_LIBDIR}/eigenslice)
endfunction()

# Find the first of these shared libraries that was built on our MPI. One that was built on another
# would link, and then crash.
function(find_library_on_mpi result)
  list(GET MPI_C_LIBRARIES -1 mpi)
  file(REAL_PATH ${mpi} mpi)
  # A library in Fortran may name only MPI's Fortran part, whose name is a little longer.
  string(REGEX REPLACE ".*/([^/]+)\\.so\\.([0-9]+).*" "\\1[a-z_]*.so.\\2" soname ${mpi})
  foreach(name ${ARGN})
    unset(library)
    find_library(library ${name} NO_CACHE)
    if(library AND soname AND NOT ${result})
      file(STRINGS ${library} needs REGEX "^${soname}$")
      if(needs)
        set(${result} ${library} CACHE FILEPATH "A library that was built on this MPI")
      endif()
    endif()
  endforeach()
endfunction()

if(EIGENSLICE_MPI)
  find_package(MPI 3 QUIET COMPONENTS C)
endif()
if(EIGENSLICE_MPI AND MPI_C_FOUND)
  add_subdirectory(src/core/mpi)
  add_subdirectory(src/matrix/scalapack)
  add_subdirectory(src/matrix/spread/ptscotch)
else()
  message(STATUS "No MPI is in use, so a run cannot take several ranks")
endif()

# Sequential MUMPS, as Debian and conda name it. Set these three to use another sequential build.
find_path(MUMPS_INCLUDE_DIR dmumps_c.h PATH_SUFFIXES MUMPS mumps)
find_library(MUMPS_REAL dmumps_seq)
find_library(MUMPS_COMPLEX zmumps_seq)
if(MUMPS_INCLUDE_DIR AND MUMPS_REAL AND MUMPS_COMPLEX)
  add_subdirectory(src/factor/mumps)
else()
  message(WARNING "MUMPS was not found, so no factor can delay a pivot or take a complex shift")
endif()

add_subdirectory(src/io/helpers)

# Every C file directly in these folders.
function(sources_in result)
  list(TRANSFORM ARGN APPEND /*.c)
  file(GLOB files CONFIGURE_DEPENDS ${ARGN})
  set(${result} ${files} PARENT_SCOPE)
endfunction()

add_subdirectory(src)
add_subdirectory(slicer)

if(EIGENSLICE_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
