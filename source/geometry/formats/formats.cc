#include "formats.h"

#include "mesh/elements.h"

#include <emi/base/input_files.h>
#include <emi/base/machine.h>

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <fstream>
#include <numeric>

namespace emi {

namespace {

/// Fills the gaps of the array of that name. One that contradicts it gets another name.
void merge_array(ElementBlock &block, NamedField array) {
  for (NamedField &old : block.arrays) {
    if (old.name != array.name)
      continue;
    const auto agree = [](double a, double b) { return a == no_tag || b == no_tag || a == b; };
    if (std::ranges::equal(old.values, array.values, agree)) {
      std::ranges::transform(old.values, array.values, old.values.begin(),
                             [](double a, double b) { return std::max(a, b); });
      return;
    }
    array.name += "+";
  }
  block.arrays.push_back(std::move(array));
}

void merge_block(ElementBlock &block, ElementBlock more) {
  if (block.nodes == more.nodes) {
    for (NamedField &array : more.arrays)
      merge_array(block, std::move(array));
    return;
  }
  const std::size_t known = block.size(), width = block.nodes_per_element;
  block.nodes.insert(block.nodes.end(), more.nodes.begin(), more.nodes.end());
  std::vector<Index> position = first_equal_rows(block.nodes, width, facts(block.shape).corners);
  block.nodes.resize(known * width);
  for (std::size_t e = 0; e < more.size(); ++e)
    if (position[known + e] >= known) {
      position[known + e] = static_cast<Index>(block.size());
      block.nodes.insert(block.nodes.end(), more.nodes.data() + e * width,
                         more.nodes.data() + (e + 1) * width);
    }
  for (NamedField &array : block.arrays)
    array.values.resize(block.size(), no_tag);
  for (const NamedField &array : more.arrays) {
    NamedField spread{array.name, std::vector<double>(block.size(), no_tag)};
    for (std::size_t e = 0; e < more.size(); ++e)
      spread.values[position[known + e]] = array.values[e];
    merge_array(block, std::move(spread));
  }
}

} // namespace

void require_file(const std::filesystem::path &file, const Place &named_at) {
  std::error_code error;
  const std::filesystem::file_status status = std::filesystem::status(file, error);
  std::string cause;
  if (error)
    cause = error.message();
  else if (!is_regular_file(status))
    cause = "It is not a regular file";
  else if (!std::ifstream(file))
    cause = std::strerror(errno);
  if (!cause.empty())
    throw InputError(named_at, fmt::format("Cannot read '{}': {}. Correct the name, or copy the "
                                           "file there.",
                                           file.string(), cause));
  note_input(file);
}

std::string read_bytes(const std::filesystem::path &file, const Place &named_at) {
  require_file(file, named_at);
  const std::size_t size = std::filesystem::file_size(file);
  require_memory(static_cast<double>(size), "Reading this file", {file.string()});
  std::string bytes(size, '\0');
  if (!std::ifstream(file, std::ios::binary).read(bytes.data(), std::streamsize(size)))
    throw InputError({file.string()}, "The file cannot be read to its end. Copy it again.");
  return bytes;
}

std::size_t line_at(std::string_view text, std::size_t offset) {
  return 1 + std::ranges::count(text.substr(0, offset), '\n');
}

std::string overclaim(double count, std::string_view things) {
  return fmt::format("The header claims {:.0f} {}, more than the file holds. It is truncated or "
                     "damaged: copy or export it again.",
                     count, things);
}

std::string index_out_of_range(double index, std::size_t node_count, double first) {
  return fmt::format("The node index {} is out of range: there are {} nodes, counted from {}. "
                     "Export the mesh again.",
                     index, node_count, first);
}

std::optional<Shape> find_shape(int dimension, std::size_t corners) {
  for (int s = 0; s <= static_cast<int>(Shape::pyramid); ++s)
    if (const auto shape = static_cast<Shape>(s);
        facts(shape).dimension == dimension && facts(shape).corners == corners)
      return shape;
  return std::nullopt;
}

std::vector<std::size_t> gmsh_node_order(Shape shape, std::size_t nodes) {
  constexpr std::size_t hexahedron[] = {8,  11, 13, 9,  16, 18, 19, 17, 10, 12,
                                        14, 15, 22, 23, 21, 24, 20, 25, 26};
  std::vector<std::size_t> order(nodes);
  std::iota(order.begin(), order.end(), 0);
  if (shape == Shape::tetrahedron && nodes == 10)
    std::swap(order[8], order[9]);
  if (shape == Shape::hexahedron)
    std::copy_n(hexahedron, nodes - 8, order.begin() + 8);
  return order;
}

std::vector<Point> to_points(std::span<const double> values, std::size_t columns,
                             const Place &place) {
  if ((columns != 2 && columns != 3) || values.size() % columns != 0)
    throw InputError(place, "The coordinates are not in rows of two or three. Export a 2D or 3D "
                            "mesh.");
  std::vector<Point> points(values.size() / columns);
  for (std::size_t i = 0; i < points.size(); ++i)
    std::copy_n(&values[i * columns], columns, points[i].begin());
  return points;
}

std::vector<Index> to_indices(std::span<const double> values, std::size_t node_count,
                              const Place &place, double first) {
  std::vector<Index> indices(values.size());
  for (std::size_t i = 0; i < values.size(); ++i) {
    const double index = values[i] - first;
    if (!(index >= 0 && index < static_cast<double>(node_count) && index == std::floor(index)))
      throw InputError(place, index_out_of_range(values[i], node_count, first));
    indices[i] = static_cast<Index>(index);
  }
  return indices;
}

void add_node_field(RawMesh &raw, NamedField field) {
  // The names that expressions have already.
  constexpr std::string_view taken[] = {
      "x",       "y",      "z",       "t",       "v",    "pi",   "mod",      "cell",  "neighbour",
      "uniform", "normal", "default", "t_pulse", "soma", "axon", "dendrite", "apical"};
  const std::string &name = field.name;
  if (!name.empty() && name.size() < 64 && std::isalpha(static_cast<unsigned char>(name[0])) &&
      std::ranges::all_of(name, [](unsigned char c) { return std::isalnum(c) || c == '_'; }) &&
      std::ranges::count(taken, name) == 0 &&
      std::ranges::count(raw.node_fields, name, &NamedField::name) == 0 &&
      field.values.size() == raw.nodes.size() &&
      std::ranges::all_of(field.values, [](double x) { return std::isfinite(x); }))
    raw.node_fields.push_back(std::move(field));
}

void ElementList::add(Shape shape, std::span<const Index> nodes) {
  auto block = std::ranges::find_if(blocks_, [&](const ElementBlock &b) {
    return b.shape == shape && b.nodes_per_element == nodes.size();
  });
  if (block == blocks_.end())
    block = blocks_.insert(block, {shape, nodes.size()});
  block->nodes.insert(block->nodes.end(), nodes.begin(), nodes.end());
  block_of_.push_back(static_cast<Index>(block - blocks_.begin()));
}

void ElementList::add_array(const std::string &name, std::span<const double> values) {
  for (ElementBlock &block : blocks_)
    block.arrays.emplace_back(NamedField{name}).values.reserve(block.size());
  for (std::size_t e = 0; e < block_of_.size(); ++e)
    blocks_[block_of_[e]].arrays.back().values.push_back(values[e]);
}

void merge(RawMesh &raw, RawMesh part) {
  if (!part.nodes.empty() && part.nodes != raw.nodes) {
    for (ElementBlock &block : part.blocks)
      for (Index &node : block.nodes)
        node += static_cast<Index>(raw.nodes.size());
    raw.nodes.insert(raw.nodes.end(), part.nodes.begin(), part.nodes.end());
    raw.node_fields.clear();
  }
  for (NamedField &field : part.node_fields)
    add_node_field(raw, std::move(field));
  for (ElementBlock &block : part.blocks) {
    const auto same = std::ranges::find_if(raw.blocks, [&](const ElementBlock &other) {
      return other.shape == block.shape && other.nodes_per_element == block.nodes_per_element;
    });
    if (same == raw.blocks.end())
      raw.blocks.push_back(std::move(block));
    else
      merge_block(*same, std::move(block));
  }
  raw.notes.insert(raw.notes.end(), part.notes.begin(), part.notes.end());
  raw.float_arrays.insert(raw.float_arrays.end(), part.float_arrays.begin(),
                          part.float_arrays.end());
}

} // namespace emi
