#pragma once

#include <span>

namespace emi {

/// A fixed, linear, approximate inverse in single precision; symmetric and positive definite if
/// its matrix is. It may use all threads, and serves one caller at a time.
class Preconditioner {
public:
  virtual ~Preconditioner() = default;
  /// Overwrites z, which is apart from r.
  virtual void apply(std::span<const float> r, std::span<float> z) = 0;
};

} // namespace emi
