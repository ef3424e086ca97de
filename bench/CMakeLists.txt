find_package(ZLIB REQUIRED)

add_executable(engine_bench
  engine/bad_shapes.cpp
  engine/edge_list.cpp
  engine/experiments.cpp
  engine/generators.cpp
  engine/growth.cpp
  engine/main.cpp
  engine/methods.cpp
  engine/workload.cpp)
target_include_directories(engine_bench PRIVATE . ../test)
target_link_libraries(engine_bench PRIVATE engine ZLIB::ZLIB)

if(DNDTREE_TESTS)
  add_executable(plain_tests engine/plain/plain_test.cpp)
  target_include_directories(plain_tests PRIVATE . ../test)
  target_link_libraries(plain_tests PRIVATE GTest::gtest_main)
  add_test(NAME plain_tests COMMAND plain_tests)
endif()
