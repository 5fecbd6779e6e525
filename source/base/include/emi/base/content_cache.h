#pragma once

#include <emi/base/digest.h>

#include <atomic>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

namespace emi {

/// The folder of this name in the user's cache (EMI_CACHE, $XDG_CACHE_HOME/emi or ~/.cache/emi),
/// made if need be. Nothing unless this user, and no other, can write to it.
std::optional<std::filesystem::path> cache_folder(std::string_view name);

/// Keeps bytes that were slow to make, between runs, under a digest of all that they depend on.
///
/// The identity of the program's own code joins every key, so no other build finds an entry. Any
/// number of threads, ranks and runs may share the cache, and no fault of the disk reaches the
/// caller. One rank may find what another does not. All kinds together keep within EMI_CACHE_SIZE,
/// by losing the entries that were used longest ago; a size of 0 switches the cache off.
class ContentCache {
public:
  /// `kind` is a word such as "mesh", which starts the names of its files. Throws an InputError if
  /// EMI_CACHE_SIZE is not a size.
  explicit ContentCache(std::string_view kind);

  /// If not, nothing is found or kept, and a caller can spare itself the key.
  bool is_on() const { return folder_.has_value(); }

  /// Nothing if there is no such entry, or if it is damaged.
  std::optional<std::string> load(const Digest &key) const;
  /// Replaces any entry under that key. Does nothing if there is no room.
  void store(const Digest &key, std::string_view bytes) const;

private:
  std::string name_of(Digest key) const;
  void make_room(double bytes) const;

  std::string kind_;
  double capacity_; ///< Bytes.
  std::optional<std::filesystem::path> folder_;
  /// What may still be stored before the folder must be measured again.
  mutable std::atomic<std::int64_t> room_ = 0;
};

} // namespace emi
