#pragma once

#include <fmt/core.h>

#include <exception>
#include <string_view>

namespace emi {

/// The main function of a benchmark that calls run(file, overrides). Returns its status.
template <typename Run>
int case_main(std::string_view name, int argc, char **argv, const Run &run) {
  if (argc < 2) {
    fmt::print(stderr, "Usage: {} FILE.prm ['Section/Key=value' ...]\n", name);
    return 2;
  }
  try {
    run(argv[1], {argv + 2, argv + argc});
  } catch (const std::exception &error) {
    fmt::print(stderr, "{}\n", error.what());
    return 1;
  }
  return 0;
}

} // namespace emi
