#pragma once

#include <chrono>

namespace emi {

/// Wall time since its construction.
class Stopwatch {
public:
  double seconds() const { return std::chrono::duration<double>(Clock::now() - start_).count(); }

private:
  using Clock = std::chrono::steady_clock;
  Clock::time_point start_ = Clock::now();
};

/// Adds the wall time of its scope to a total, in seconds.
class ScopedTimer {
public:
  explicit ScopedTimer(double &total) : total_(total) {}
  ~ScopedTimer() { total_ += watch_.seconds(); }
  ScopedTimer(const ScopedTimer &) = delete;
  ScopedTimer &operator=(const ScopedTimer &) = delete;

private:
  double &total_;
  Stopwatch watch_;
};

} // namespace emi
