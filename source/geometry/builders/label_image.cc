#include "label_image.h"

#include <emi/base/text.h>
#include <emi/base/units.h>
#include <emi/geometry/voxels.h>

#include <fmt/format.h>

namespace emi::builders {
namespace {

/// Returns the number of samples.
double checked_count(std::span<const double> sizes, double bytes_each, double most_bytes,
                     const LabelImage &image) {
  const std::string text = fmt::format("{:.15g}", fmt::join(sizes, " x "));
  double count = 1;
  for (const double size : sizes) {
    if (!(size >= 1) || size != std::floor(size))
      image.fail(fmt::format("{} is not the size of an image. Export it again.", text));
    count *= size;
  }
  if (count * bytes_each > most_bytes)
    image.fail(fmt::format("its header claims {} voxels, which is more than the file holds. It is "
                           "cut short or damaged: copy or export it again.",
                           text));
  return count;
}

} // namespace

std::size_t ImageKeys::pick(ImageAxis::Role role, std::size_t count,
                            const std::string &file) const {
  const Value &key = role == ImageAxis::time ? time : channel;
  const std::string things = role == ImageAxis::time ? "time points" : "channels or colours";
  if (!key.is_set() && count > 1)
    key.fail(fmt::format("{0} has an axis of {1} {2}. Set this key to the one that holds the "
                         "labels, from 1 to {1}.",
                         file, count, things));
  const auto chosen = key.is_set() ? static_cast<std::size_t>(key.integer()) : 1;
  if (chosen > count)
    key.fail(count == 1
                 ? fmt::format("{} has no axis of {}. Remove this key.", file, things)
                 : fmt::format("{0} has {1} {2}. Pick one from 1 to {1}.", file, count, things));
  return chosen - 1;
}

void LabelImage::set_size(const Point &claimed, double bytes_each, double most_bytes) {
  const double count = checked_count(claimed, bytes_each, most_bytes, *this);
  require_grid_fits(claimed, 3 * sizeof(Index), "This image", {file});
  std::ranges::transform(claimed, size.begin(), [](double n) { return std::size_t(n); });
  samples_ = static_cast<std::size_t>(count);
}

void LabelImage::set_axes(const std::vector<ImageAxis> &axes, const ImageKeys &keys,
                          double bytes_each, double most_bytes) {
  std::vector<double> sizes, extents;
  std::array<double, 3> of_role{1, 1, 1};
  for (const ImageAxis &axis : axes) {
    sizes.push_back(axis.size);
    of_role[axis.role] *= axis.size;
    if (axis.role == ImageAxis::space)
      extents.push_back(axis.size);
  }
  const double count = checked_count(sizes, bytes_each, most_bytes, *this);
  if (extents.size() > 3)
    std::erase(extents, 1.0);
  if (extents.size() < 2 || extents.size() > 3)
    fail(fmt::format("its array has {} axes in space. Save a stack of labels with 3 axes, or give "
                     "the kinds of the others in its header.",
                     extents.size()));
  set_size({extents[0], extents[1], extents.size() == 3 ? extents[2] : 1}, 0, 0);
  samples_ = static_cast<std::size_t>(count);

  std::array<std::size_t, 3> chosen{};
  for (const ImageAxis::Role role : {ImageAxis::channel, ImageAxis::time})
    chosen[role] = keys.pick(role, static_cast<std::size_t>(of_role[role]), file);
  std::size_t stride = 1;
  for (const ImageAxis &axis : axes) {
    const auto length = static_cast<std::size_t>(axis.size);
    if (axis.role != ImageAxis::space && length > 1) {
      picks_.push_back({stride, length, chosen[axis.role] % length});
      chosen[axis.role] /= length;
    }
    stride *= length;
  }
}

bool LabelImage::keeps_next() {
  const std::size_t sample = appended_++;
  return std::ranges::all_of(
      picks_, [&](const Pick &pick) { return sample / pick.stride % pick.size == pick.chosen; });
}

void LabelImage::add_label(Tag label) {
  if (!voxels.empty() && labels[voxels.back()] == label)
    return voxels.push_back(voxels.back());
  const auto [entry, is_new] = position_.emplace(label, static_cast<Index>(labels.size()));
  if (is_new)
    labels.push_back(label);
  voxels.push_back(entry->second);
}

void LabelImage::add_number(double label) {
  if (const std::size_t v = voxels.size();
      !(std::abs(label) < 0x1p53) || label != std::floor(label))
    fail(fmt::format("voxel ({}, {}, {}) holds {:g}, which is not a label. Segment the image, so "
                     "that each cell's voxels hold one whole number.",
                     v % size[0], v / size[0] % size[1], v / size[0] / size[1], label));
  add_label(static_cast<Tag>(label));
}

void LabelImage::append(double label) {
  if (keeps_next())
    add_number(label);
}

void LabelImage::append(std::string_view samples, const NumberType &type) {
  const std::size_t count = std::min(missing(), samples.size() / type.bytes);
  for (std::size_t s = 0; s < count; ++s) {
    if (!keeps_next())
      continue;
    const char *const sample = &samples[s * type.bytes];
    const auto label = static_cast<Tag>(type.bits(sample));
    if (type.kind == NumberType::floating ||
        (type.kind == NumberType::unsigned_integer && label < 0))
      add_number(type.value(sample));
    else
      add_label(label);
  }
}

void LabelImage::require_full() const {
  if (missing() > 0)
    fail(fmt::format("it ends after {} of its {} voxels. It is cut short: copy or export it again.",
                     appended_, samples_));
}

void LabelImage::fail(const std::string &message) const {
  throw InputError({file}, message);
}

std::optional<double> micrometres_in(std::string_view unit) {
  // ImageJ escapes the micro sign.
  if (unit.starts_with("micro") || unit == "\\u00B5m" || unit == "\xb5m")
    return 1;
  if (unit == "Å" || unit == "\\u00C5" || unit == "\\u212B")
    return 1e-4;
  return unit.empty() ? std::nullopt : convert({1, unit}, "um");
}

std::vector<double> numbers_in(std::string text) {
  std::ranges::replace_if(
      text, [](char c) { return c == '(' || c == ')' || c == ','; }, ' ');
  std::vector<double> numbers;
  for (const std::string &word : split(folded(text), ' '))
    numbers.push_back(to_number(word).value_or(NAN));
  return numbers;
}

} // namespace emi::builders
