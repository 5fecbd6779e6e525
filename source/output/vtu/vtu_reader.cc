#include "vtu_reader.h"

#include "compare/transfer.h"
#include "vtu_format.h"

#include <emi/base/error.h>
#include <emi/base/hash.h>
#include <emi/base/text.h>

#include <fmt/core.h>
#include <libdeflate.h>
#include <pugixml.hpp>

#include <algorithm>
#include <cstring>
#include <memory>
#include <numeric>

namespace emi {
namespace fs = std::filesystem;

namespace {

/// Calls action(T{}) with the type that VTK names so; false if the writer uses no such type.
template <typename Action>
bool with_type(const std::string &name, const Action &action) {
  const auto is = [&](const char *candidate, auto zero) {
    if (name == candidate)
      action(zero);
    return name == candidate;
  };
  return is("Float32", 0.0F) || is("Float64", 0.0) || is("Int32", std::int32_t{}) ||
         is("Int64", std::int64_t{}) || is("UInt8", std::uint8_t{});
}

template <typename T>
T load(const char *bytes, std::size_t k) {
  T value;
  std::memcpy(&value, bytes + k * sizeof(T), sizeof(T));
  return value;
}

} // namespace

VtuReader::VtuReader(const fs::path &path) : path_(path), stream_(path, std::ios::binary) {
  std::error_code error;
  file_size_ = fs::file_size(path, error);
  if (error || !stream_)
    fail(error ? error.message() : "it cannot be opened");
  std::string header(bytes(vtu::header_bytes));
  if (!header.ends_with(vtu::data_opening))
    fail("its header is not one that emi writes");
  header += "</AppendedData></VTKFile>";
  pugi::xml_document document;
  if (!document.load_string(header.c_str()))
    fail("its header is not XML");

  const pugi::xml_node piece = document.first_element_by_path("VTKFile/UnstructuredGrid/Piece");
  nodes_ = piece.attribute("NumberOfPoints").as_ullong();
  elements_ = piece.attribute("NumberOfCells").as_ullong();
  // Each node has a value of at least 4 bytes, and each element takes at least one byte.
  if (nodes_ == 0 || elements_ == 0 || nodes_ > file_size_ / 4 || elements_ > file_size_)
    fail("it is too short for its nodes and elements");
  for (const pugi::xml_node group : piece.children())
    for (const pugi::xml_node array : group.children("DataArray"))
      arrays_[array.attribute("Name").value()] = {array.attribute("type").value(),
                                                  array.attribute("offset").as_ullong()};
}

void VtuReader::fail(const std::string &cause) const {
  throw InputError({path_.string()},
                   fmt::format("cannot read this frame: {}. Copy the whole result folder again, or "
                               "repeat the run from its parameters.prm.",
                               cause));
}

std::string_view VtuReader::bytes(std::uint64_t count) {
  buffer_.resize(std::min(count, file_size_));
  if (count > file_size_ || !stream_.read(buffer_.data(), std::streamsize(count)))
    fail("it is cut short");
  return buffer_;
}

/// Calls visit(begin, end, value) for each block, where value(k) is one of its values.
template <typename Visit>
void VtuReader::for_blocks(const std::string &name, std::size_t count, const Visit &visit) {
  const auto read = [&]<typename T>(T) {
    const std::size_t total = count * sizeof(T);
    std::vector<std::uint64_t> table = vtu::block_table(total);
    const char *stored = bytes(table.size() * sizeof(table[0])).data();
    if (std::memcmp(stored, table.data(), vtu::table_head * sizeof(table[0])) != 0)
      fail(fmt::format("the array {} has the wrong size", name));
    std::memcpy(table.data(), stored, table.size() * sizeof(table[0]));

    const std::unique_ptr<libdeflate_decompressor, void (*)(libdeflate_decompressor *)> inflater(
        libdeflate_alloc_decompressor(), libdeflate_free_decompressor);
    std::string block(vtu::block_bytes, '\0');
    for (std::size_t b = 0, first = 0; first < total; first += vtu::block_bytes, ++b) {
      const std::size_t size = std::min(vtu::block_bytes, total - first);
      const std::string_view packed = bytes(table[vtu::table_head + b]);
      if (libdeflate_zlib_decompress(inflater.get(), packed.data(), packed.size(), block.data(),
                                     size, nullptr) != LIBDEFLATE_SUCCESS)
        fail(fmt::format("the array {} is damaged", name));
      const std::size_t begin = first / sizeof(T);
      visit(begin, begin + size / sizeof(T),
            [&](std::size_t k) { return load<T>(block.data(), k - begin); });
    }
  };
  const Array &array = arrays_[name];
  stream_.seekg(std::streamoff(vtu::header_bytes + array.offset));
  if (!with_type(array.type, read))
    fail(fmt::format("it has no array {}", name));
}

/// Calls visit(k, value) for each value.
template <typename Visit>
void VtuReader::for_values(const std::string &name, std::size_t count, const Visit &visit) {
  for_blocks(name, count, [&](std::size_t begin, std::size_t end, const auto &value) {
    for (std::size_t k = begin; k < end; ++k)
      visit(k, value(k));
  });
}

template <typename T>
std::vector<T> VtuReader::values_at(const std::string &name, std::size_t count,
                                    std::span<const std::size_t> places) {
  std::vector<T> values;
  for_blocks(name, count, [&](std::size_t, std::size_t end, const auto &value) {
    while (values.size() < places.size() && places[values.size()] < end)
      values.push_back(static_cast<T>(value(places[values.size()])));
  });
  return values;
}

ElementType VtuReader::element_type() {
  ElementType found{};
  for_values("types", elements_, [&](std::size_t e, auto type) {
    if (e == 0)
      found = ElementType(std::ranges::find(vtu::cell_types, type) - vtu::cell_types.begin());
    if (std::size_t(found) == vtu::cell_types.size() || type != vtu::cell_types[int(found)])
      fail("its elements are not of one known type");
  });
  return found;
}

std::vector<std::size_t> scatter(std::size_t count, std::size_t most) {
  std::vector<std::size_t> chosen(std::min(count, most));
  for (std::size_t k = 0; k < chosen.size(); ++k) {
    const std::size_t begin = k * count / chosen.size(), end = (k + 1) * count / chosen.size();
    chosen[k] = begin + mix(0, k) % (end - begin);
  }
  return chosen;
}

void VtuReader::add_sample(std::size_t most, FrameSample &sample) {
  // Only an element knows its cell, so the nodes are drawn from the elements' corners.
  const std::size_t corners = corner_count(element_type());
  std::vector<std::size_t> places = scatter(elements_ * corners, most);
  const auto nodes = values_at<std::size_t>("connectivity", elements_ * corners, places);
  for (std::size_t &place : places)
    place /= corners;
  const auto cells = values_at<Tag>("cell", elements_, places);
  std::map<std::size_t, Tag> cell_of;
  for (std::size_t k = 0; k < nodes.size(); ++k)
    cell_of[nodes[k]] = cells[k];

  FrameSample::Piece &piece = sample.pieces.emplace_back(FrameSample::Piece{signature(), {}});
  places.clear();
  for (const auto &[node, cell] : cell_of) {
    if (node >= nodes_)
      fail("an element names a node that is not there");
    piece.nodes.push_back(node);
    sample.cell.push_back(cell);
    places.insert(places.end(), {3 * node, 3 * node + 1, 3 * node + 2});
  }
  const auto coordinates = values_at<float>("Points", 3 * nodes_, places);
  for (std::size_t k = 0; k < coordinates.size(); k += 3)
    sample.positions.push_back({coordinates[k], coordinates[k + 1], coordinates[k + 2]});
}

std::size_t VtuReader::signature() {
  stream_.seekg(vtu::header_bytes);
  return nodes_ ^ std::hash<std::string_view>()(bytes(arrays_["connectivity"].offset));
}

FrameGrid VtuReader::grid() {
  FrameGrid grid{.type = element_type()};
  grid.nodes.resize(nodes_);
  for_values("Points", 3 * nodes_,
             [&](std::size_t k, auto x) { grid.nodes[k / 3][k % 3] = static_cast<float>(x); });
  grid.corners.resize(elements_ * corner_count(grid.type));
  for_values("connectivity", grid.corners.size(), [&](std::size_t k, auto node) {
    if (static_cast<std::size_t>(node) >= nodes_)
      fail("an element names a node that is not there");
    grid.corners[k] = static_cast<Index>(node);
  });
  grid.cell.resize(nodes_);
  if (arrays_.contains("cell"))
    for_values("cell", elements_, [&](std::size_t e, auto cell) {
      for (const Index node : grid.element(e))
        grid.cell[node] = static_cast<Tag>(cell);
    });
  return grid;
}

std::vector<double> VtuReader::field(const std::string &name, std::size_t nodes) {
  if (nodes != nodes_)
    fail("its grid is not that of the first frame");
  std::vector<double> values(nodes_);
  for_values(name, nodes_, [&](std::size_t k, auto x) { values[k] = static_cast<double>(x); });
  return values;
}

FrameReader::FrameReader(const fs::path &path) {
  if (path.extension() != ".pvtu") {
    pieces_ = {path};
    return;
  }
  pugi::xml_document document;
  document.load_file(path.c_str());
  for (const pugi::xml_node piece :
       document.first_element_by_path("VTKFile/PUnstructuredGrid").children("Piece"))
    pieces_.push_back(path.parent_path() / piece.attribute("Source").value());
  if (pieces_.empty())
    throw InputError(
        {path.string()},
        "cannot read this frame's list of pieces. Copy the whole result folder again.");
}

FrameGrid FrameReader::grid() const {
  FrameGrid whole = VtuReader(pieces_[0]).grid();
  whole.pieces = {VtuReader(pieces_[0]).signature()};
  for (const fs::path &path : std::span(pieces_).subspan(1)) {
    VtuReader reader(path);
    const FrameGrid piece = reader.grid();
    if (piece.type != whole.type)
      reader.fail("its elements are not of one known type");
    for (const Index node : piece.corners)
      whole.corners.push_back(static_cast<Index>(whole.nodes.size() + node));
    whole.nodes.insert(whole.nodes.end(), piece.nodes.begin(), piece.nodes.end());
    whole.cell.insert(whole.cell.end(), piece.cell.begin(), piece.cell.end());
    whole.pieces.push_back(reader.signature());
  }
  return whole;
}

std::vector<double> FrameReader::field(const std::string &name, const FrameGrid &wanted) const {
  std::vector<double> values;
  std::vector<std::size_t> signatures;
  for (const fs::path &path : pieces_) {
    VtuReader reader(path);
    signatures.push_back(reader.signature());
    std::ranges::copy(reader.field(name, reader.node_count()), std::back_inserter(values));
  }
  if (signatures == wanted.pieces)
    return values;

  const FrameGrid own = grid();
  const auto key = [](const FrameGrid &grid, std::size_t node) {
    return std::pair(grid.cell[node], grid.nodes[node]);
  };
  const auto own_key = [&](Index node) { return key(own, node); };
  std::vector<Index> sorted(own.nodes.size());
  std::iota(sorted.begin(), sorted.end(), 0);
  std::ranges::sort(sorted, {}, own_key);
  std::vector<double> moved;
  for (std::size_t node = 0; node < wanted.nodes.size(); ++node) {
    const auto found = std::ranges::lower_bound(sorted, key(wanted, node), {}, own_key);
    if (found == sorted.end() || own_key(*found) != key(wanted, node))
      break;
    moved.push_back(values[*found]);
  }
  if (moved.size() == wanted.nodes.size())
    return moved;

  const Transfer transfer = own.type == wanted.type ? make_transfer(own, wanted, true) : Transfer{};
  if (transfer.nodes.size() != wanted.nodes.size())
    VtuReader(pieces_[0]).fail("its grid is not that of the first frame");
  moved.resize(wanted.nodes.size());
  for (std::size_t k = 0; k < moved.size(); ++k)
    moved[transfer.nodes[k]] = transfer.values.value(k, values.data());
  return moved;
}

std::size_t FrameReader::node_count() const {
  std::size_t count = 0;
  for (const fs::path &path : pieces_)
    count += VtuReader(path).node_count();
  return count;
}

FrameSample FrameReader::sample(std::size_t most) const {
  FrameSample sample{.all_nodes = node_count()};
  for (const fs::path &path : pieces_) {
    VtuReader reader(path);
    reader.add_sample(most * reader.node_count() / sample.all_nodes, sample);
  }
  return sample;
}

std::optional<std::vector<float>> FrameReader::field(const std::string &name,
                                                     const FrameSample &sample) const {
  if (pieces_.size() != sample.pieces.size())
    return {};
  std::vector<float> values;
  for (std::size_t k = 0; k < pieces_.size(); ++k) {
    VtuReader reader(pieces_[k]);
    if (reader.signature() != sample.pieces[k].signature)
      return {};
    std::ranges::copy(reader.values_at<float>(name, reader.node_count(), sample.pieces[k].nodes),
                      std::back_inserter(values));
  }
  return values;
}

std::vector<Frame> read_series(const fs::path &path) {
  if (!fs::exists(path))
    return {};
  const auto fail = [&](const std::string &cause) {
    throw InputError({path.string()},
                     "cannot read this series: " + cause + ". Copy the whole result folder again.");
  };
  pugi::xml_document document;
  if (const pugi::xml_parse_result parsed = document.load_file(path.c_str()); !parsed)
    fail(parsed.description());
  std::vector<Frame> frames;
  for (const pugi::xml_node entry :
       document.first_element_by_path("VTKFile/Collection").children("DataSet")) {
    const std::optional<double> time = to_number(entry.attribute("timestep").value());
    if (!time || (!frames.empty() && *time < frames.back().time))
      fail("its times are not ascending numbers");
    frames.push_back({*time, path.parent_path() / entry.attribute("file").value()});
  }
  return frames;
}

} // namespace emi
