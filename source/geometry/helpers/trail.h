#pragma once

#include <set>
#include <string>

namespace emi::helpers {

/// While it lives, it collects what the helpers' jobs for this thread depend on.
class Trail {
public:
  Trail();
  ~Trail();
  Trail(const Trail &) = delete;
  Trail &operator=(const Trail &) = delete;

  /// Absolute, and not all of them there.
  std::set<std::string> files;
  std::set<std::string> code, variables;
  bool is_complete = true, ran_script = false;

private:
  Trail *outer_;
};

} // namespace emi::helpers
