#pragma once

#include "support/support.h"

#include <cstdlib>

namespace emi::test {

/// While it lives, this process and its children have an empty cache that is switched on.
class OwnCache {
public:
  explicit OwnCache(const char *size = "1 GB") {
    setenv("EMI_CACHE", scratch_.path().c_str(), 1);
    setenv("EMI_CACHE_SIZE", size, 1);
  }
  ~OwnCache() {
    setenv("EMI_CACHE", outer_.c_str(), 1);
    setenv("EMI_CACHE_SIZE", "0", 1);
  }
  OwnCache(const OwnCache &) = delete;
  OwnCache &operator=(const OwnCache &) = delete;

  std::filesystem::path folder() const { return scratch_.path() / "content-1"; }
  std::vector<std::filesystem::path> entries() const {
    std::error_code no_folder;
    return {std::filesystem::directory_iterator(folder(), no_folder), {}};
  }

private:
  Scratch scratch_;
  std::string outer_ = std::getenv("EMI_CACHE");
};

} // namespace emi::test
