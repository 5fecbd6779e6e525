#pragma once

// What the build generates from the files in models/.

#include "simd.h"

#include <cstdint>
#include <span>
#include <string_view>

namespace emi::membrane {

struct BuiltInModel {
  std::string_view name, text;
};
std::span<const BuiltInModel> built_in_models();

struct BuiltInKernel {
  std::uint64_t fingerprint; ///< Of Program::source().
  simd::Kernel *function;
  simd::SingleKernel *single;
};
std::span<const BuiltInKernel> built_in_kernels();

/// The text of simd.h.
std::string_view simd_header();

} // namespace emi::membrane
