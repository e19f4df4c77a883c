foreach(name matrix term job)
  add_executable(fuzz_${name} ${name}.c)
  target_link_libraries(fuzz_${name} PRIVATE es_inputs)
  if(EIGENSLICE_FUZZ)
    target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
  else()
    target_sources(fuzz_${name} PRIVATE replay.c)
  endif()
endforeach()
target_sources(fuzz_job PRIVATE ../../slicer/job/job.c ../../slicer/job/defaults.c
                                ../../slicer/job/document.c ../../slicer/job/sweep.c
                                ../../slicer/job/sweep_range.c)
target_link_libraries(fuzz_job PRIVATE es_driver PkgConfig::YAML)
target_link_options(fuzz_matrix PRIVATE LINKER:--wrap=archive_read_support_format_zip_streamable)
