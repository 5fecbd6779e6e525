#include "lineage.h"

#include <cassert>
#include <random>

namespace emi {
namespace {

constexpr const char *names_record = "lineage/names", *steps_record = "lineage/steps";

} // namespace

// The names start at random, so that those of another run's snapshot are not taken for these.
Lineage::Lineage() : last_name_(std::uint64_t{std::random_device()()} << 32U) {}

void Lineage::add_step() {
  if (!continues_branch_) {
    names_.push_back(++last_name_);
    steps_.push_back(0);
    continues_branch_ = true;
  }
  ++steps_.back();
}

void Lineage::transfer(Archive &archive) {
  archive.list(names_record, names_);
  archive.list(steps_record, steps_);
  if (archive.is_loading())
    continues_branch_ = false;
}

bool Lineage::has_in_its_past(Archive &archive) const {
  assert(archive.is_loading());
  std::vector<std::uint64_t> names, steps;
  archive.list(names_record, names);
  archive.list(steps_record, steps);
  assert(!names.empty() && names.size() == steps.size());
  // A branch has one past, so the snapshot's last decides.
  const std::size_t last = names.size() - 1;
  return last < names_.size() && names_[last] == names[last] && steps_[last] >= steps[last];
}

} // namespace emi
