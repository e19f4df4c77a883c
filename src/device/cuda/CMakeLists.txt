# The module that the library loads at run time. Nothing else links CUDA.
add_library(es_cuda MODULE
  blocks.c descriptors.c faults.c kernels.cu module.c runtime.c sparse.c
  ../../core/memory.c ../../core/status.c)
target_include_directories(es_cuda PRIVATE ../..)
target_link_libraries(es_cuda PRIVATE CUDA::cudart CUDA::cublas CUDA::cusparse)
target_link_options(es_cuda PRIVATE $<$<NOT:$<BOOL:${EIGENSLICE_SANITIZE}>>:LINKER:--no-undefined>)
target_compile_options(es_cuda PRIVATE
  "$<$<COMPILE_LANGUAGE:CUDA>:-Xptxas=--warn-on-spills,--warn-on-local-memory-usage>"
  "$<$<AND:$<COMPILE_LANGUAGE:CUDA>,$<BOOL:${EIGENSLICE_WERROR}>>:-Werror=all-warnings>")
set_target_properties(es_cuda PROPERTIES
  PREFIX "" OUTPUT_NAME cuda
  LIBRARY_OUTPUT_DIRECTORY ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/eigenslice
  CUDA_RUNTIME_LIBRARY Shared
  CUDA_VISIBILITY_PRESET hidden
  INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS es_cuda DESTINATION ${CMAKE_INSTALL_LIBDIR}/eigenslice)
