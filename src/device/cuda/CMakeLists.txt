# The module that the library loads at run time. Nothing else links CUDA.
add_library(es_cuda MODULE
  blocks.c context.c cudss.c cusolver.c cusparse.c descriptors.c entries.c faults.c kernels.cu libraries.c
  matrix.c measure.c module.c peers.c recurrence.c runtime.c transfers.c
  ../../core/memory.c ../../core/status.c)
target_include_directories(es_cuda PRIVATE ../..)
target_link_libraries(es_cuda PRIVATE
  CUDA::cudart CUDA::cublas Threads::Threads ${CMAKE_DL_LIBS} m)
target_link_options(es_cuda PRIVATE $<$<NOT:$<BOOL:${EIGENSLICE_SANITIZE}>>:LINKER:--no-undefined>)
target_compile_options(es_cuda PRIVATE
  "$<$<COMPILE_LANGUAGE:CUDA>:-Xptxas=--warn-on-spills,--warn-on-local-memory-usage>"
  "$<$<AND:$<COMPILE_LANGUAGE:CUDA>,$<BOOL:${EIGENSLICE_WERROR}>>:-Werror=all-warnings>")
set_target_properties(es_cuda PROPERTIES
  PREFIX "" OUTPUT_NAME cuda
  LIBRARY_OUTPUT_DIRECTORY ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/eigenslice
  CUDA_RUNTIME_LIBRARY Shared
  CUDA_VISIBILITY_PRESET hidden
  BUILD_WITH_INSTALL_RPATH ON
  INSTALL_RPATH ${CUDAToolkit_LIBRARY_DIR})
install(TARGETS es_cuda DESTINATION ${CMAKE_INSTALL_LIBDIR}/eigenslice)
