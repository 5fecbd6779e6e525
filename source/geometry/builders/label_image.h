#pragma once

#include "formats/scanner.h"

#include <emi/geometry/arrays.h>

#include <filesystem>
#include <optional>
#include <unordered_map>
#include <vector>

namespace emi::builders {

struct ImageAxis {
  enum Role { space, channel, time } role = space;
  double size = 1;
};

/// The keys that settle what an image's file leaves open.
struct ImageKeys {
  Value axes, channel, time;

  /// Which of `count` channels or time points to read, from 0. Refuses to choose among several.
  std::size_t pick(ImageAxis::Role role, std::size_t count, const std::string &file) const;
};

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
  bool names_depth = true; ///< If not, the spacing along z is one of the file's units.
  std::vector<Log::Line> notes;

  /// Refuses a size that is no size, or whose voxels of `bytes_each` exceed `most_bytes`.
  void set_size(const Point &claimed, double bytes_each, double most_bytes);
  /// The same for an array with these axes, the fastest first, of which two or three are in space.
  /// append() then passes over the channels and time points that the keys do not pick.
  void set_axes(const std::vector<ImageAxis> &axes, const ImageKeys &keys, double bytes_each,
                double most_bytes);
  /// Samples that are yet to be appended.
  std::size_t missing() const { return samples_ - appended_; }

  void append(double label);
  /// As many whole samples as there are, until the image is full.
  void append(std::string_view samples, const NumberType &type);

  void require_full() const;
  [[noreturn]] void fail(const std::string &message) const;

private:
  struct Pick {
    std::size_t stride, size, chosen;
  };

  /// Counts a sample, and says whether it is a voxel.
  bool keeps_next();
  void add_number(double label);
  void add_label(Tag label);

  std::unordered_map<Tag, Index> position_;
  std::vector<Pick> picks_;
  std::size_t samples_ = 0, appended_ = 0;
};

LabelImage read_npy(const std::filesystem::path &file, const ImageKeys &keys);
LabelImage read_array(const ImageArray &array, const ImageKeys &keys);
LabelImage read_nrrd(const std::filesystem::path &file, const ImageKeys &keys);
/// The slices of all the files, in order.
LabelImage read_tiff(const std::vector<std::filesystem::path> &files, const ImageKeys &keys);
/// `array` may be empty if the file has only one.
LabelImage read_vti(const std::filesystem::path &file, const std::string &array);

/// µm in a unit of length as an image's header names it.
std::optional<double> micrometres_in(std::string_view unit);
/// The numbers in a text, whatever brackets and commas stand between them; a NaN for other words.
std::vector<double> numbers_in(std::string text);

} // namespace emi::builders
