#pragma once

#include "file.h"

#include <emi/tissue/tissue.h>

#include <span>

namespace emi {

/// Values at the membrane points, or at the tissue's unknowns.
struct FrameField {
  std::string name;
  std::span<const double> values;
};

/// Writes frames of one region as VTK XML unstructured grids: one piece, with raw appended data
/// in zlib blocks. The geometry is compressed once, and kept on disk to be copied into each frame.
class VtuWriter {
public:
  /// Keeps a nameless file in `folder`.
  VtuWriter(const Tissue &tissue, Region region, bool double_precision,
            const std::filesystem::path &folder);

  bool empty() const { return elements_ == 0; }
  bool has_current() const { return current_.size() > 0; }
  double frame_bytes(std::size_t field_count) const;

  /// Uses one thread. The current density, if the pieces have one, follows from the first field.
  void write(const std::filesystem::path &path, double time,
             const std::vector<FrameField> &fields) const;
  /// A .pvtu file, which joins the frames of several writers into one data set.
  void write_index(const std::filesystem::path &path, const std::vector<std::string> &pieces,
                   const std::vector<FrameField> &fields, bool with_current) const;

private:
  std::string header(double time, const std::string &data) const;

  bool double_precision_, has_cells_;
  std::size_t elements_ = 0;
  Trace values_, current_;
  File geometry_;
  std::string geometry_xml_, cell_xml_;
};

} // namespace emi
