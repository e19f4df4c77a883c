# All of the library but its public functions. It knows neither YAML nor SQLite.
sources_in(sources plan plan/spectrum plan/cost merge options dispatch dispatch/mpi driver record)
add_library(es_driver STATIC ${sources})
target_include_directories(es_driver PUBLIC . include)
target_link_libraries(es_driver PUBLIC es_numerics Threads::Threads)

sources_in(sources api)
add_library(es_api OBJECT ${sources})
target_link_libraries(es_api PUBLIC es_driver)

add_library(eigenslice SHARED)
target_link_libraries(eigenslice PRIVATE es_api)
target_include_directories(eigenslice INTERFACE
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
if(NOT SKBUILD) # a wheel holds no links
  set_target_properties(eigenslice PROPERTIES
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
endif()

sources_in(sources job ledger report cli)
add_executable(es_program ${sources})
target_link_libraries(es_program PRIVATE es_api PkgConfig::YAML SQLite::SQLite3)
set_target_properties(es_program PROPERTIES OUTPUT_NAME eigenslice)

add_module(es_ledger ledger ledger/module/module.c ledger/database.c ledger/ledger.c ledger/folder.c)
target_link_libraries(es_ledger PRIVATE es_driver SQLite::SQLite3)
target_link_options(es_ledger PRIVATE LINKER:--as-needed)

add_subdirectory(package)
