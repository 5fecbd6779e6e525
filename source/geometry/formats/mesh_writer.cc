#include <emi/geometry/mesh_file.h>

#include "formats.h"
#include "mesh/elements.h"

#include <emi/base/text.h>

#include <fmt/format.h>

#include <algorithm>
#include <cstring>
#include <fstream>

namespace emi {

namespace {

/// Numbers are written with the fewest digits that read back exactly.
class TextFile {
public:
  explicit TextFile(const std::filesystem::path &file) : stream_(file) {
    if (!stream_)
      throw InputError({file.parent_path().string()},
                       fmt::format("Cannot write here: {}. Choose another place for the output.",
                                   std::strerror(errno)));
  }

  template <typename... Values>
  void line(fmt::format_string<Values...> format, Values &&...values) {
    stream_ << fmt::format(format, std::forward<Values>(values)...) << '\n';
  }

  /// Returns whether all was written.
  bool close() {
    stream_.close();
    return !stream_.fail();
  }

private:
  std::ofstream stream_;
};

/// Gives each further node of a second-order mesh a number, and the mean of its corners' values.
void add_further_nodes(const TaggedMesh &mesh, std::size_t e, std::map<NodeSet, Index> &known,
                       RawMesh &raw) {
  const auto further = further_nodes(mesh.type);
  for (std::size_t i = 0; i < further.size(); ++i) {
    std::vector<Index> corners;
    for (std::size_t k = 0; k < corner_count(mesh.type); ++k)
      if (further[i] >> k & 1)
        corners.push_back(mesh.element(e)[k]);
    const auto [entry, is_new] = known.emplace(node_set(corners), Index(raw.nodes.size()));
    raw.blocks[0].nodes.push_back(entry->second);
    if (!is_new)
      continue;
    raw.nodes.push_back(mesh.curved_nodes[e * further.size() + i]);
    for (NamedField &field : raw.node_fields) {
      double sum = 0;
      for (const Index corner : corners)
        sum += field.values[corner];
      field.values.push_back(sum / static_cast<double>(corners.size()));
    }
  }
}

/// The elements, and then the tagged faces, each with one array.
RawMesh to_raw(const TaggedMesh &mesh, Tag bath) {
  const bool is_curved = !mesh.curved_nodes.empty();
  RawMesh raw{.nodes = mesh.nodes, .node_fields = mesh.node_fields};
  raw.blocks = {{shape_of(mesh.type),
                 corner_count(mesh.type) + (is_curved ? further_nodes(mesh.type).size() : 0),
                 {},
                 {{"tag"}}},
                {shape_of(face_type(mesh.type)),
                 corner_count(face_type(mesh.type)),
                 mesh.tagged_face_corners,
                 {{"tag", {mesh.face_tags.begin(), mesh.face_tags.end()}}}}};
  ElementBlock &block = raw.blocks[0];
  std::map<NodeSet, Index> known;
  for (std::size_t e = 0; e < mesh.element_count(); ++e) {
    block.nodes.insert(block.nodes.end(), mesh.element(e).begin(), mesh.element(e).end());
    if (is_curved)
      add_further_nodes(mesh, e, known, raw);
    block.arrays[0].values.push_back(static_cast<double>(
        mesh.domain[e] == bath_domain ? bath : mesh.cell_numbers[mesh.domain[e] - 1]));
  }
  return raw;
}

/// Calls visit(block, nodes, tag) for each element.
template <typename Visit>
void for_elements(const RawMesh &raw, const Visit &visit) {
  for (const ElementBlock &block : raw.blocks)
    for (std::size_t e = 0; e < block.size(); ++e)
      visit(block,
            std::span(block.nodes).subspan(e * block.nodes_per_element, block.nodes_per_element),
            static_cast<Tag>(block.arrays[0].values[e]));
}

/// `codes` has the first-order and the second-order type for each ElementType.
int type_code(const ElementBlock &block, const int (&codes)[5][2]) {
  return codes[static_cast<int>(type_of(block.shape))]
              [block.nodes_per_element > facts(block.shape).corners];
}

void write_msh(const RawMesh &raw, TextFile &out) {
  constexpr int codes[5][2] = {{1, 8}, {2, 9}, {3, 10}, {4, 11}, {5, 12}};
  const std::size_t count = raw.blocks[0].size() + raw.blocks[1].size();
  out.line("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{}", raw.nodes.size());
  for (std::size_t i = 0; i < raw.nodes.size(); ++i)
    out.line("{} {}", i + 1, fmt::join(raw.nodes[i], " "));

  // A physical tag is a positive 32-bit number; other tags go into element data.
  bool are_physical = true;
  for_elements(raw, [&](auto &, auto, Tag tag) {
    are_physical = are_physical && tag > 0 && tag <= std::numeric_limits<std::int32_t>::max();
  });
  out.line("$EndNodes\n$Elements\n{}", count);
  std::size_t number = 0;
  for_elements(raw, [&](const ElementBlock &block, std::span<const Index> nodes, Tag tag) {
    std::vector<Index> row(nodes.size());
    const std::vector<std::size_t> order = gmsh_node_order(block.shape, nodes.size());
    for (std::size_t k = 0; k < nodes.size(); ++k)
      row[order[k]] = nodes[k] + 1;
    out.line("{} {} 2 {} {} {}", ++number, type_code(block, codes), are_physical ? tag : 0,
             are_physical ? tag : 1, fmt::join(row, " "));
  });
  out.line("$EndElements");

  const auto start_data = [&](std::string_view kind, std::string_view name, std::size_t size) {
    out.line("${}Data\n1\n\"{}\"\n1\n0\n3\n0\n1\n{}", kind, name, size);
    number = 0;
  };
  if (!are_physical) {
    start_data("Element", "tag", count);
    for_elements(raw, [&](auto &, auto, Tag tag) { out.line("{} {}", ++number, tag); });
    out.line("$EndElementData");
  }
  for (const NamedField &field : raw.node_fields) {
    start_data("Node", field.name, field.values.size());
    for (const double value : field.values)
      out.line("{} {}", ++number, value);
    out.line("$EndNodeData");
  }
}

void write_vtu(const RawMesh &raw, TextFile &out) {
  constexpr int codes[5][2] = {{3, 21}, {5, 22}, {9, 28}, {10, 24}, {12, 29}};
  const auto start_array = [&](std::string_view type, std::string_view name) {
    out.line(R"(<DataArray type="{}" Name="{}" format="ascii">)", type, name);
  };
  const auto element_array = [&](std::string_view type, std::string_view name, const auto &value) {
    start_array(type, name);
    for_elements(
        raw, [&](auto &block, auto nodes, Tag tag) { out.line("{}", value(block, nodes, tag)); });
    out.line("</DataArray>");
  };
  out.line(R"(<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="0.1">
<UnstructuredGrid>
<Piece NumberOfPoints="{}" NumberOfCells="{}">
<Points>
<DataArray type="Float64" Name="Points" NumberOfComponents="3" format="ascii">)",
           raw.nodes.size(), raw.blocks[0].size() + raw.blocks[1].size());
  for (const Point &node : raw.nodes)
    out.line("{}", fmt::join(node, " "));
  out.line("</DataArray>\n</Points>\n<Cells>");
  std::size_t offset = 0;
  element_array("Int64", "connectivity",
                [](auto &, auto nodes, Tag) { return fmt::format("{}", fmt::join(nodes, " ")); });
  element_array("Int64", "offsets",
                [&](auto &, auto nodes, Tag) { return offset += nodes.size(); });
  element_array("UInt8", "types", [&](auto &block, auto, Tag) { return type_code(block, codes); });
  out.line("</Cells>\n<CellData Scalars=\"tag\">");
  element_array("Int64", "tag", [](auto &, auto, Tag tag) { return tag; });
  out.line("</CellData>\n<PointData>");
  for (const NamedField &field : raw.node_fields) {
    start_array("Float64", field.name);
    out.line("{}\n</DataArray>", fmt::join(field.values, "\n"));
  }
  out.line("</PointData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>");
}

} // namespace

void require_writable_format(const std::filesystem::path &file) {
  const std::string extension = folded(file.extension().string());
  if (extension != ".msh" && extension != ".vtu")
    throw InputError({file.string()},
                     "A mesh is written as .msh or .vtu. Use one of these endings.");
  std::error_code error;
  if (exists(file, error) && !is_regular_file(file, error))
    throw InputError({file.string()}, "This is not a regular file. Choose another name.");
  if (!is_directory(absolute(file).parent_path(), error))
    throw InputError({file.string()}, "Its folder does not exist. Create that first.");
}

Tag write_mesh_file(const TaggedMesh &mesh, const std::filesystem::path &file) {
  require_writable_format(file);
  const bool is_msh = folded(file.extension().string()) == ".msh";
  const bool takes_zero = !is_msh && !std::ranges::binary_search(mesh.cell_numbers, 0);
  const Tag bath = takes_zero ? 0 : mesh.cell_numbers.empty() ? 1 : mesh.cell_numbers.back() + 1;

  const std::filesystem::path partial = file.string() + ".partial";
  TextFile out(partial);
  (is_msh ? write_msh : write_vtu)(to_raw(mesh, bath), out);
  if (!out.close()) {
    const std::error_code cause(errno, std::generic_category());
    remove(partial);
    throw std::system_error(cause, "Cannot write " + file.string());
  }
  rename(partial, file);
  return bath;
}

} // namespace emi
