# Builds the engine, its tests and benchmarks, and the module. The Makefile is the
# usual way to build and install the extension.
cmake_minimum_required(VERSION 3.18)
project(dndtree LANGUAGES CXX)

option(DNDTREE_MODULE "Build the PostgreSQL module (needs pg_config, or -DPG_CONFIG=...)" ON)
option(DNDTREE_TESTS "Build the engine's tests (needs GoogleTest)" ON)
option(DNDTREE_BENCH "Build the engine's benchmark (needs zlib)" OFF)
option(DNDTREE_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE RelWithDebInfo)
endif()
if(DNDTREE_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -UNDEBUG)
  add_link_options(-fsanitize=address,undefined)
endif()

find_package(Boost 1.74 REQUIRED)

file(GLOB engine_sources CONFIGURE_DEPENDS src/store/*.cpp src/graph/*.cpp)
add_library(engine STATIC ${engine_sources})
target_include_directories(engine PUBLIC src)
target_link_libraries(engine PUBLIC Boost::headers)

if(DNDTREE_MODULE)
  find_program(PG_CONFIG pg_config REQUIRED)
  foreach(folder includedir-server pkglibdir sharedir)
    execute_process(COMMAND ${PG_CONFIG} --${folder}
      OUTPUT_VARIABLE pg_${folder} OUTPUT_STRIP_TRAILING_WHITESPACE)
  endforeach()
  if(NOT EXISTS ${pg_includedir-server}/postgres.h)
    message(FATAL_ERROR "${PG_CONFIG} leads to no server headers. "
      "Install them, or pass -DDNDTREE_MODULE=OFF to build the engine alone.")
  endif()

  file(GLOB module_sources CONFIGURE_DEPENDS src/*/*.cpp)
  list(REMOVE_ITEM module_sources ${engine_sources})
  add_library(dndtree MODULE ${module_sources})
  set(exports ${PROJECT_SOURCE_DIR}/src/api/exports.map)
  set_target_properties(dndtree PROPERTIES PREFIX "" LINK_DEPENDS ${exports})
  target_include_directories(dndtree SYSTEM PRIVATE ${pg_includedir-server})
  # PostgreSQL's headers rely on these.
  target_compile_options(dndtree PRIVATE -fno-strict-aliasing -fwrapv)
  target_link_libraries(dndtree PRIVATE engine)
  target_link_options(dndtree PRIVATE LINKER:--version-script=${exports})

  file(GLOB scripts CONFIGURE_DEPENDS src/api/dndtree--*.sql)
  install(TARGETS dndtree DESTINATION ${pg_pkglibdir})
  install(FILES dndtree.control ${scripts} DESTINATION ${pg_sharedir}/extension)
endif()

if(DNDTREE_TESTS)
  enable_testing()
  find_package(GTest REQUIRED)
  file(GLOB unit_sources CONFIGURE_DEPENDS test/unit/*.cpp)
  add_executable(unit_tests ${unit_sources})
  target_include_directories(unit_tests PRIVATE test)
  target_link_libraries(unit_tests PRIVATE engine GTest::gtest_main)
  add_test(NAME unit_tests COMMAND unit_tests)
endif()

if(DNDTREE_BENCH)
  add_subdirectory(bench)
endif()
