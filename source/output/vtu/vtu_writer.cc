#include "vtu_writer.h"

#include "compressor.h"
#include "vtu_format.h"

#include <emi/parallel/loops.h>
#include <emi/tissue/distribution.h>

#include <fmt/core.h>
#include <omp.h>

#include <fcntl.h>
#include <unistd.h>

#include <cstring>
#include <limits>

namespace emi {
namespace {

using namespace vtu;

constexpr std::string_view current_name = "J";

std::string array_xml(std::string_view name, std::string_view type, std::uint64_t offset) {
  const bool is_vector = name == "Points" || name == current_name;
  return fmt::format(R"(<DataArray Name="{}" type="{}"{} format="appended" offset="{}"/>)"
                     "\n",
                     name, type, is_vector ? R"( NumberOfComponents="3")" : "", offset);
}

/// An array that is compressed while it grows.
class PackedArray {
public:
  template <typename T, typename Generate>
  void add(std::size_t count, const Generate &generate) {
    const std::size_t before = pending_.size();
    pending_.resize(before + count * sizeof(T));
    char *out = pending_.data() + before;
    for (std::size_t k = 0; k < count; ++k) {
      const auto value = static_cast<T>(generate(k));
      std::memcpy(out + k * sizeof(T), &value, sizeof(T));
    }
    if (pending_.size() >= 4 * block_bytes * omp_get_max_threads())
      compress(pending_.size() / block_bytes * block_bytes);
  }

  /// Returns its offset in the file.
  std::uint64_t move_to(File &file) {
    compress(pending_.size());
    std::vector<std::uint64_t> table = block_table(bytes_);
    for (std::size_t b = 0; b < blocks_.size(); ++b)
      table[table_head + b] = blocks_[b].size();
    const std::uint64_t offset = file.size();
    file.append(bytes_of(table));
    for (const std::string &block : blocks_)
      file.append(block);
    *this = {};
    return offset;
  }

private:
  void compress(std::size_t bytes) {
    const std::size_t first = blocks_.size(), count = (bytes + block_bytes - 1) / block_bytes;
    blocks_.resize(first + count);
    for_tasks(count, [&](std::size_t b) {
      const std::string_view block =
          std::string_view(pending_).substr(b * block_bytes, block_bytes);
      blocks_[first + b] = Compressor(1)(block);
    });
    pending_.erase(0, bytes);
    bytes_ += bytes;
  }

  std::string pending_;
  std::vector<std::string> blocks_;
  std::size_t bytes_ = 0;
};

/// The arrays of a grid, built piece by piece.
class PackedGrid {
public:
  // A tetrahedral mesh has about 25 corners for each unknown.
  explicit PackedGrid(const Tissue &tissue) : tissue_(tissue), wide_(tissue.size() > 20'000'000) {}

  void add(const Piece &piece) {
    const std::size_t corners = corner_count(piece.type), count = piece.corners.size() / corners;
    if (!wide_ && corners_ + piece.corners.size() > std::numeric_limits<std::int32_t>::max())
      throw std::runtime_error("The grid has too many elements to draw. Set Output/Field "
                               "interval to 0.");
    points_.add<float>(3 * piece.nodes.size(),
                       [&](std::size_t k) { return piece.nodes[k / 3][k % 3]; });
    add_indices(connectivity_, piece.corners.size(),
                [&, first = nodes_](std::size_t k) { return first + piece.corners[k]; });
    add_indices(offsets_, count,
                [corners, first = corners_](std::size_t e) { return first + (e + 1) * corners; });
    types_.add<std::uint8_t>(count, [&](std::size_t) { return cell_types[int(piece.type)]; });
    cells_.add<std::int64_t>(piece.cell.size(),
                             [&](std::size_t e) { return tissue_.cells[piece.cell[e]].number; });
    nodes_ += piece.nodes.size();
    corners_ += piece.corners.size();
  }

  /// Both return the XML that describes what they wrote.
  std::string move_to(File &file) {
    const char *index_type = wide_ ? "Int64" : "Int32";
    std::string xml = "<Points>\n" + array_xml("Points", "Float32", points_.move_to(file));
    xml += "</Points>\n<Cells>\n";
    xml += array_xml("connectivity", index_type, connectivity_.move_to(file));
    xml += array_xml("offsets", index_type, offsets_.move_to(file));
    return xml + array_xml("types", "UInt8", types_.move_to(file)) + "</Cells>\n";
  }
  std::string move_cells_to(File &file) { return array_xml("cell", "Int64", cells_.move_to(file)); }

private:
  template <typename Generate>
  void add_indices(PackedArray &array, std::size_t count, const Generate &generate) const {
    if (wide_)
      array.add<std::int64_t>(count, generate);
    else
      array.add<std::int32_t>(count, generate);
  }

  const Tissue &tissue_;
  bool wide_;
  std::size_t nodes_ = 0, corners_ = 0;
  PackedArray points_, connectivity_, offsets_, types_, cells_;
};

/// Deflating potentials would cost ten times their writing, and save a fifth: they are stored.
template <typename T>
void append_field(File &file, const Trace &trace, const double *source) {
  const std::size_t size = trace.size();
  std::vector<std::uint64_t> table = block_table(size * sizeof(T));
  const std::uint64_t table_offset = file.size();
  file.append(bytes_of(table));

  Compressor store(0);
  std::vector<T> block(block_bytes / sizeof(T));
  for (std::size_t first = 0, b = 0; first < size; first += block.size(), ++b) {
    const std::size_t count = std::min(block.size(), size - first);
    if (trace.start.empty())
      for (std::size_t k = 0; k < count; ++k)
        block[k] = static_cast<T>(source[trace.index[first + k]]);
    else
      for (std::size_t k = 0; k < count; ++k)
        block[k] = static_cast<T>(trace.value(first + k, source));
    const std::string_view stored = store(bytes_of(std::span(block).first(count)));
    table[table_head + b] = stored.size();
    file.append(stored);
  }
  file.write_at(table_offset, bytes_of(table));
}

void append_rows(Trace &whole, const Trace &values) {
  if (whole.start.empty() && values.start.empty()) {
    whole.index.insert(whole.index.end(), values.index.begin(), values.index.end());
    return;
  }
  if (whole.start.empty()) {
    for (std::size_t p = 0; p <= whole.index.size(); ++p)
      whole.start.push_back(p);
    whole.weight.assign(whole.index.size(), 1.0);
  }
  for (std::size_t p = 0; p < values.size(); ++p) {
    values.for_terms(p, [&](Index entry, double weight) {
      whole.index.push_back(entry);
      whole.weight.push_back(weight);
    });
    whole.start.push_back(whole.index.size());
  }
}

std::string scratch_name(const Tissue &tissue) {
  return fmt::format(".geometry-{}.part", ranks_of(tissue).rank());
}

} // namespace

VtuWriter::VtuWriter(const Tissue &tissue, Region region, bool double_precision,
                     const std::filesystem::path &folder)
    : double_precision_(double_precision), has_cells_(region != Region::extracellular),
      geometry_(folder / scratch_name(tissue), O_TRUNC) {
  unlink((folder / scratch_name(tissue)).c_str());
  PackedGrid grid(tissue);
  const std::size_t count = tissue.space->piece_count(region), batch = omp_get_max_threads();
  for (std::size_t first = 0; first < count; first += batch) {
    std::vector<Piece> pieces(std::min(batch, count - first));
    for_tasks(pieces.size(),
              [&](std::size_t k) { pieces[k] = tissue.space->piece(region, first + k); });
    for (const Piece &piece : pieces) {
      grid.add(piece);
      append_rows(values_, piece.values);
      append_rows(current_, piece.current);
      elements_ += piece.corners.size() / corner_count(piece.type);
    }
  }
  geometry_xml_ = grid.move_to(geometry_);
  if (has_cells_)
    cell_xml_ = grid.move_cells_to(geometry_);
  values_.index.shrink_to_fit();
}

double VtuWriter::frame_bytes(std::size_t field_count) const {
  return double(header_bytes + geometry_.size() +
                (field_count * values_.size() + current_.size()) * (double_precision_ ? 8 : 4));
}

std::string VtuWriter::header(double time, const std::string &data) const {
  std::string xml = fmt::format(R"(<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64"
  compressor="vtkZLibDataCompressor">
<UnstructuredGrid>
<FieldData>
<DataArray Name="TimeValue" type="Float64" NumberOfTuples="1" format="ascii">{:.12g}</DataArray>
</FieldData>
<Piece NumberOfPoints="{}" NumberOfCells="{}">
{}{}</Piece>
</UnstructuredGrid>)",
                                time, values_.size(), elements_, geometry_xml_, data);
  xml.resize(header_bytes - data_opening.size(), ' ');
  return xml.append(data_opening);
}

void VtuWriter::write(const std::filesystem::path &path, double time,
                      const std::vector<FrameField> &fields) const {
  AtomicFile file(path);
  file.append(std::string(header_bytes, ' '));
  file.append(geometry_);
  const auto append = [&](std::string_view name, const Trace &trace, const double *source) {
    const std::uint64_t offset = file.size() - header_bytes;
    if (double_precision_)
      append_field<double>(file, trace, source);
    else
      append_field<float>(file, trace, source);
    return array_xml(name, double_precision_ ? "Float64" : "Float32", offset);
  };
  std::string xml;
  if (has_current())
    xml = fmt::format("<CellData Vectors=\"{}\">\n{}{}</CellData>\n", current_name, cell_xml_,
                      append(current_name, current_, fields.front().values.data()));
  else if (!cell_xml_.empty())
    xml = "<CellData>\n" + cell_xml_ + "</CellData>\n";
  xml += fmt::format("<PointData Scalars=\"{}\">\n", fields.front().name);
  for (const FrameField &field : fields)
    xml += append(field.name, values_, field.values.data());
  file.append("\n</AppendedData>\n</VTKFile>\n");
  file.write_at(0, header(time, xml + "</PointData>\n"));
  file.commit();
}

void VtuWriter::write_index(const std::filesystem::path &path,
                            const std::vector<std::string> &pieces,
                            const std::vector<FrameField> &fields, bool with_current) const {
  std::string xml = fmt::format(R"(<?xml version="1.0"?>
<VTKFile type="PUnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<PUnstructuredGrid GhostLevel="0">
<PPoints><PDataArray Name="Points" type="Float32" NumberOfComponents="3"/></PPoints>
<PPointData Scalars="{}">
)",
                                fields.front().name);
  for (const FrameField &field : fields)
    xml += fmt::format("<PDataArray Name=\"{}\" type=\"{}\"/>\n", field.name,
                       double_precision_ ? "Float64" : "Float32");
  xml += "</PPointData>\n";
  xml += "<PCellData>\n";
  if (has_cells_)
    xml += "<PDataArray Name=\"cell\" type=\"Int64\"/>\n";
  if (with_current)
    xml += fmt::format("<PDataArray Name=\"{}\" type=\"{}\" NumberOfComponents=\"3\"/>\n",
                       current_name, double_precision_ ? "Float64" : "Float32");
  xml += "</PCellData>\n";
  for (const std::string &piece : pieces)
    xml += fmt::format("<Piece Source=\"{}\"/>\n", piece);
  write_atomically(path, xml + "</PUnstructuredGrid>\n</VTKFile>\n");
}

} // namespace emi
