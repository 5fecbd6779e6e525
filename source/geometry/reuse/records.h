#pragma once

#include <emi/geometry/geometry.h>
#include <emi/parallel/archive.h>

#include <map>

namespace emi::reuse {

/// Named arrays in a string, laid out as the records of a checkpoint.
class Records : public Archive {
public:
  /// For saving.
  Records() = default;
  /// For loading. The bytes must outlive it.
  explicit Records(std::string_view bytes);

  std::string take() { return std::move(saved_); }

  /// The texts may hold any byte but 0.
  void texts(const std::string &name, std::vector<std::string> &values);

  bool is_loading() const override { return is_loading_; }
  bool contains(const std::string &name) const override { return records_.contains(name); }
  /// Throws an InputError with no place.
  [[noreturn]] void refuse(const std::string &cause) const override;

private:
  void bytes(const std::string &name, std::span<std::byte> data) override;
  std::size_t stored_size(const std::string &name) const override;

  bool is_loading_ = false;
  std::string saved_;
  std::map<std::string, std::string_view> records_;
};

/// Saves or loads all of it. Result folders keep these records, so a new one must be optional.
void transfer(Records &records, Geometry &geometry);

} // namespace emi::reuse
