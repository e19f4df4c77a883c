add_executable(bench_kernels bench/kernels.c)
target_link_libraries(bench_kernels PRIVATE es_numerics)

pkg_check_modules(CMOCKA IMPORTED_TARGET cmocka)
find_package(Python3 COMPONENTS Interpreter)
if(NOT CMOCKA_FOUND OR NOT Python3_FOUND)
  message(STATUS "The tests need cmocka and Python 3, and are left out")
  return()
endif()

add_library(test_support STATIC support.c)
target_include_directories(test_support PUBLIC .)
target_link_libraries(test_support PUBLIC es_driver PkgConfig::CMOCKA)

foreach(name core matrix device plan probe solver property allocation)
  add_executable(test_${name} test_${name}.c)
  target_link_libraries(test_${name} PRIVATE test_support)
  add_test(NAME ${name} COMMAND test_${name})
endforeach()
target_link_libraries(test_allocation PRIVATE es_api)
target_link_options(test_allocation PRIVATE LINKER:--wrap=posix_memalign,--wrap=realloc,--wrap=free)

add_executable(example_lowest ${PROJECT_SOURCE_DIR}/examples/lowest.c)
target_link_libraries(example_lowest PRIVATE eigenslice)

foreach(name cli resume project)
  add_test(NAME ${name} COMMAND Python3::Interpreter -B ${CMAKE_CURRENT_SOURCE_DIR}/test_${name}.py -v)
  set_tests_properties(${name} PROPERTIES ENVIRONMENT EIGENSLICE_BUILD=${PROJECT_BINARY_DIR})
endforeach()
