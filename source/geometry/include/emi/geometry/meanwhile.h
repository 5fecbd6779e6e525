#pragma once

#include <functional>

namespace emi {

/// While this lives, its thread does `work` the first time that it would only wait for a helper
/// program to read or make a mesh. The work may never be done, and must not throw.
class Meanwhile {
public:
  explicit Meanwhile(std::function<void()> work);
  ~Meanwhile();
  Meanwhile(const Meanwhile &) = delete;
  Meanwhile &operator=(const Meanwhile &) = delete;

  /// For whoever is about to wait.
  static void run();

private:
  std::function<void()> work_;
  Meanwhile *outer_;
};

} // namespace emi
