#pragma once

#include "formats/scanner.h"

#include <emi/geometry/arrays.h>

#include <filesystem>
#include <optional>
#include <unordered_map>
#include <vector>

namespace emi::builders {

/// A stack of labels as a file gives it, x fastest. It grows only as data arrive, so a header that
/// claims too much costs no memory.
class LabelImage {
public:
  std::string file;
  std::array<std::size_t, 3> size{1, 1, 1};
  std::vector<Index> voxels; ///< Positions in `labels`.
  std::vector<Tag> labels;
  /// In µm, or in the file's own unit if it names none.
  std::optional<Point> spacing;
  bool names_unit = false;

  /// Refuses a size that is no size, or whose voxels of `bytes_each` exceed `most_bytes`.
  void set_size(const Point &claimed, double bytes_each, double most_bytes);
  std::size_t missing() const { return size[0] * size[1] * size[2] - voxels.size(); }

  void append(double label);
  /// As many whole samples as there are, until the image is full.
  void append(std::string_view samples, const NumberType &type);

  void require_full() const;
  [[noreturn]] void fail(const std::string &message) const;

private:
  void append_label(Tag label);

  std::unordered_map<Tag, Index> position_;
};

/// An array's last index is x, or its first if `x_first`.
LabelImage read_npy(const std::filesystem::path &file, const Place &named_at, bool x_first);
LabelImage read_array(const ImageArray &array, bool x_first);
LabelImage read_nrrd(const std::filesystem::path &file, const Place &named_at);
/// The pages of all the files, in order.
LabelImage read_tiff(const std::vector<std::filesystem::path> &files);
/// `array` may be empty if the file has only one.
LabelImage read_vti(const std::filesystem::path &file, const std::string &array);

/// µm in a unit of length as an image's header names it.
std::optional<double> micrometres_in(std::string_view unit);

} // namespace emi::builders
