add_executable(es_worker main.c)
target_include_directories(es_worker PRIVATE ../..)
target_include_directories(es_worker SYSTEM PRIVATE ${MUMPS_INCLUDE_DIR})
target_link_libraries(es_worker PRIVATE ${MUMPS_REAL} ${MUMPS_COMPLEX} OpenMP::OpenMP_C Threads::Threads)
set_target_properties(es_worker PROPERTIES
  OUTPUT_NAME factor RUNTIME_OUTPUT_DIRECTORY ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/eigenslice)
install(TARGETS es_worker DESTINATION ${CMAKE_INSTALL_LIBDIR}/eigenslice)
