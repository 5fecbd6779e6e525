#pragma once

#include "label_image.h"

#include <memory>

struct tiff;

namespace emi::builders {

/// An open TIFF file, whose errors become InputErrors and whose warnings are dropped.
class TiffFile {
public:
  struct Page {
    std::size_t samples = 1; ///< In each pixel, such as three colours.
    bool is_thumbnail = false;
  };

  explicit TiffFile(const std::filesystem::path &file);
  TiffFile(const TiffFile &) = delete;
  TiffFile &operator=(const TiffFile &) = delete;

  const std::vector<Page> &pages() const { return pages_; }
  /// These are of the first page.
  const std::string &description() const { return description_; }
  const std::array<double, 2> &pixels_per_unit() const { return pixels_per_unit_; }

  /// Appends one of the page's samples as a slice, or as several if the page has depth. A `page`
  /// beyond a file's only one is sought in the bytes that follow that, where ImageJ puts the slices
  /// of a stack that is too large for TIFF's offsets.
  void append_page(std::size_t page, std::size_t sample, LabelImage &image);

  [[noreturn]] void fail(const std::string &message) const { throw InputError({name_}, message); }

private:
  struct Format;
  using Bytes = std::unique_ptr<char[]>;

  void require(bool has_worked) const;
  template <typename T>
  T field(std::uint32_t tag) const;
  void turn_to(std::size_t page);
  Format page_format(std::size_t sample) const;
  Bytes read_block(const Format &format, const std::array<std::size_t, 3> &corner);
  Bytes read_plane(const Format &format, std::size_t plane) const;

  std::string name_, error_, warning_, description_;
  double bytes_ = 0;
  std::unique_ptr<tiff, void (*)(tiff *)> tiff_;
  std::vector<Page> pages_;
  std::size_t page_ = 0;
  std::array<double, 2> pixels_per_unit_{};
};

} // namespace emi::builders
