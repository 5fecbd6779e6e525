#pragma once

#include <emi/parallel/archive.h>

#include <algorithm>
#include <map>
#include <stdexcept>
#include <vector>

namespace emi {

/// Takes state from one object to another on the same rank: it saves until rewind(), and then
/// loads.
class MemoryArchive final : public Archive {
public:
  void rewind() { is_loading_ = true; }

  bool is_loading() const override { return is_loading_; }
  bool contains(const std::string &name) const override { return records_.contains(name); }
  [[noreturn]] void refuse(const std::string &cause) const override {
    throw std::logic_error(cause);
  }

private:
  void bytes(const std::string &name, std::span<std::byte> data) override {
    if (!is_loading_)
      records_[name].assign(data.begin(), data.end());
    else if (stored_size(name) == data.size())
      std::ranges::copy(records_[name], data.begin());
    else
      refuse("the record " + name + " has another size");
  }
  void shared_bytes(const std::string &name, std::span<std::byte> data, std::size_t /*entry_bytes*/,
                    const Numbering & /*order*/) override {
    bytes(name, data);
  }
  std::size_t stored_size(const std::string &name) const override {
    return records_.at(name).size();
  }

  std::map<std::string, std::vector<std::byte>> records_;
  bool is_loading_ = false;
};

} // namespace emi
