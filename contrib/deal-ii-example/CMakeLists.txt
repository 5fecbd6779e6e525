cmake_minimum_required(VERSION 3.16)
set(CMAKE_BUILD_TYPE Release CACHE STRING "emi links deal.II's release library")

find_package(deal.II 9.4 REQUIRED)
deal_ii_initialize_cached_variables()
project(joule_heat LANGUAGES CXX)
find_package(emi 0.1 REQUIRED)

add_executable(joule_heat joule_heat.cc)
deal_ii_setup_target(joule_heat RELEASE)
target_link_libraries(joule_heat emi::simulator)
