# One library under the names of NVIDIA's six, in a folder of its own. It is never installed.
set(folder ${PROJECT_BINARY_DIR}/simulator)
set(runtime libcudart.so.${CUDAToolkit_VERSION_MAJOR})
set(blas libcublas.so.${CUDAToolkit_VERSION_MAJOR})
set(sparse libcusparse.so.12) # in CUDA 13 too
math(EXPR solver_version "${CUDAToolkit_VERSION_MAJOR} - 1")
set(solver libcusolver.so.${solver_version})
file(CONFIGURE OUTPUT symbols.map CONTENT "
${runtime} { global: cuda*; cuCtx*; cuDevice*; __cuda*; simulator_*; local: *; };
${blas} { global: cublas*; };
${sparse} { global: cusparse*; };
${solver} { global: cusolver*; };
libcudss.so.1 { global: cudss*; };
")

add_library(simulator MODULE
  blas.c compiled.c cudss.c graphs.c launches.c memory.c sectors.c solver.c sparse.c state.c streams.c)
target_include_directories(simulator PRIVATE ${PROJECT_SOURCE_DIR}/src)
target_include_directories(simulator SYSTEM PRIVATE ${CUDAToolkit_INCLUDE_DIRS})
# It checks its own ranges, and sanitizers would slow it tenfold. The module is watched all the same.
target_compile_options(simulator PRIVATE -O3 -fno-sanitize=all)
# LeakSanitizer can crash on the thread-local storage of a library that was loaded late.
target_compile_options(simulator PRIVATE -ftls-model=initial-exec)
target_link_libraries(simulator PRIVATE BLAS::BLAS LAPACKE::LAPACKE Threads::Threads ${CMAKE_DL_LIBS} m)
target_link_options(simulator PRIVATE LINKER:--version-script=${CMAKE_CURRENT_BINARY_DIR}/symbols.map)
set_target_properties(simulator PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${folder})

file(MAKE_DIRECTORY ${folder})
foreach(name libcuda.so.1 ${runtime} ${blas} ${sparse} ${solver} libcudss.so.1)
  file(CREATE_LINK libsimulator.so ${folder}/${name} SYMBOLIC)
endforeach()
