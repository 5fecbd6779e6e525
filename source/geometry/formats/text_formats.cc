#include "formats.h"
#include "mesh/elements.h"
#include "scanner.h"

#include <emi/base/machine.h>
#include <emi/base/text.h>

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <set>

namespace emi {

namespace {

std::string load_text(const std::filesystem::path &file, const Place &named_at = {}) {
  require_file(file, named_at);
  return plain_characters(read_unicode(file, named_at, std::size_t(memory_limit() / 4)));
}

/// A file of one header row and then as many rows as that counts.
class RowFile {
public:
  RowFile(std::filesystem::path named, const char *extension)
      : text_(
            load_text(std::filesystem::path(named).replace_extension(extension), {named.string()})),
        in(text_, {named.replace_extension(extension).string(), 1}) {
    in.start_row("the header");
  }

  void finish(RawMesh &raw) {
    in.line();
    if (!in.at_end())
      in.fail("There are more rows than the header counts. Correct the header.");
    if (!std::isspace(static_cast<unsigned char>(text_.back())))
      raw.notes.push_back(
          fmt::format("{} ends without a line break: see that it is not truncated.", in.file()));
  }

private:
  std::string text_;

public:
  Scanner in;
};

// Medit

struct MeditSection {
  std::string_view keyword;
  Shape shape;
  std::size_t nodes;
};

constexpr MeditSection medit_sections[] = {{"edges", Shape::line, 2},
                                           {"triangles", Shape::triangle, 3},
                                           {"quadrilaterals", Shape::quadrilateral, 4},
                                           {"tetrahedra", Shape::tetrahedron, 4},
                                           {"hexahedra", Shape::hexahedron, 8},
                                           {"hexaedra", Shape::hexahedron, 8},
                                           {"prisms", Shape::prism, 6},
                                           {"pentahedra", Shape::prism, 6},
                                           {"pyramids", Shape::pyramid, 5},
                                           {"edgesp2", Shape::line, 3},
                                           {"trianglesp2", Shape::triangle, 6},
                                           {"quadrilateralsq2", Shape::quadrilateral, 9},
                                           {"tetrahedrap2", Shape::tetrahedron, 10},
                                           {"hexahedraq2", Shape::hexahedron, 27}};

ElementBlock read_medit_elements(Scanner &in, const MeditSection &section, std::size_t node_count) {
  // Writers disagree on the order of a hexahedron's further nodes. With one, mend() keeps none.
  const std::size_t kept = section.nodes == 27 ? 9 : section.nodes;
  ElementBlock block{section.shape, kept, {}, {{"medit:ref"}}};
  for (std::size_t e = in.count(facts(section.shape).plural, section.nodes + 1); e > 0; --e) {
    for (std::size_t k = 0; k < section.nodes; ++k)
      if (const Index node = in.node(node_count, 1); k < kept)
        block.nodes.push_back(node);
    block.arrays[0].values.push_back(in.number("a tag"));
  }
  return block;
}

// TetGen and Triangle

/// Returns the number of the first node, which is 0 or 1, and the dimension.
std::pair<std::size_t, std::size_t> read_tetgen_nodes(const std::filesystem::path &file,
                                                      RawMesh &raw) {
  RowFile rows(file, ".node");
  Scanner &in = rows.in;
  const std::size_t count = in.count("nodes", 3);
  const std::size_t dimension = in.at_line_end() ? 3 : in.whole("the dimension", 2, 3);
  std::size_t first = 0;
  for (std::size_t i = 0; i < count; ++i) {
    in.line();
    in.start_row("a node");
    if (i == 0)
      first = in.whole("the first node's number", 0, 1);
    else
      in.whole("the next node's number", first + i, first + i);
    raw.nodes.push_back(in.point(dimension));
  }
  rows.finish(raw);
  return {first, dimension};
}

/// `order` gives the file's column for each of VTK's nodes.
void read_tetgen_rows(RowFile &rows, std::size_t count, std::size_t first, Shape shape,
                      const std::vector<std::size_t> &order, std::size_t tags, RawMesh &raw) {
  ElementBlock block{shape, order.size()};
  for (std::size_t a = 1; a <= tags; ++a)
    block.arrays.push_back({a == 1 ? "tetgen:ref" : fmt::format("tetgen:ref{}", a)});
  std::vector<Index> nodes(order.size());
  for (std::size_t e = 0; e < count; ++e) {
    rows.in.line();
    rows.in.start_row("an element");
    rows.in.number("the element's number");
    for (Index &node : nodes)
      node = rows.in.node(raw.nodes.size(), first);
    for (const std::size_t k : order)
      block.nodes.push_back(nodes[k]);
    for (NamedField &array : block.arrays)
      array.values.push_back(rows.in.number("a tag"));
  }
  rows.finish(raw);
  raw.blocks.push_back(std::move(block));
}

std::vector<std::size_t> tetgen_order(Shape shape, bool is_second_order) {
  std::vector<std::size_t> order{0, 1, 2};
  if (shape == Shape::triangle)
    order = {0, 1, 2, 5, 3, 4};
  else if (shape == Shape::tetrahedron)
    order = {0, 1, 2, 3, 6, 7, 9, 5, 8, 4};
  if (!is_second_order)
    order.resize(facts(shape).corners);
  return order;
}

// openCARP

/// openCARP runs round the far face of a hexahedron or prism against the near one, and some of its
/// converters do not. The right order is the one with the shortest edges between the two faces.
void align_far_face(ElementBlock &block, const std::vector<Point> &points) {
  const std::size_t half = block.nodes_per_element / 2;
  const auto far_corner = [&](std::size_t order, std::size_t k) {
    return half + (order < half ? order + k : order + half - k) % half;
  };
  std::vector<double> lengths(2 * half);
  for (std::size_t i = 0; i < block.nodes.size(); i += 2 * half)
    for (std::size_t order = 0; order < lengths.size(); ++order)
      for (std::size_t k = 0; k < half; ++k)
        lengths[order] += squared_distance(points[block.nodes[i + k]],
                                           points[block.nodes[i + far_corner(order, k)]]);
  const std::size_t best = std::ranges::min_element(lengths) - lengths.begin();
  const std::vector<Index> given = block.nodes;
  for (std::size_t i = 0; i < given.size(); i += 2 * half)
    for (std::size_t k = 0; k < half; ++k)
      block.nodes[i + half + k] = given[i + far_corner(best, k)];
}

Shape carp_shape(Scanner &in) {
  static const std::map<std::string_view, Shape> shapes{
      {"Ln", Shape::line},        {"Tr", Shape::triangle},   {"Qd", Shape::quadrilateral},
      {"Tt", Shape::tetrahedron}, {"Hx", Shape::hexahedron}, {"Pr", Shape::prism},
      {"Py", Shape::pyramid},     {"cH", Shape::line}};
  const std::string_view word = in.word("an element type");
  const auto found = shapes.find(word);
  if (found == shapes.end())
    in.fail(fmt::format("{} is not one of the element types Tr, Qd, Tt, Hx, Pr, Py and Ln. "
                        "Convert the mesh to those.",
                        in_quotes(word)));
  return found->second;
}

/// For the EMI model, MESH.extra and MESH.intra each have a count and then as many tags.
std::optional<std::vector<Tag>> read_carp_tags(const std::filesystem::path &file, RawMesh &raw) {
  if (std::error_code error; !exists(file, error))
    return std::nullopt;
  try {
    const std::string text = load_text(file);
    Scanner in(text, {file.string(), 1});
    std::vector<Tag> tags(in.count("tags", 1));
    for (Tag &tag : tags)
      tag = static_cast<Tag>(in.whole("a tag", 0, 1'000'000'000'000'000));
    if (!in.at_end())
      in.fail("There are more tags than the first line counts. Correct it.");
    return tags;
  } catch (const InputError &error) { // The mesh can do without it.
    raw.warnings.push_back(fmt::format("Skipped a list of tags. {}", error.what()));
    return std::nullopt;
  }
}

void read_carp_bath(std::filesystem::path file, const std::vector<double> &tags, RawMesh &raw) {
  const auto cells = read_carp_tags(file.replace_extension(".intra"), raw);
  const auto bath = read_carp_tags(file.replace_extension(".extra"), raw);
  if (!bath && !cells)
    return;
  file.replace_extension(bath ? ".extra" : ".intra");
  raw.bath_clues = {"region", {}, file.filename().string(), bath ? *bath : *cells, !bath};
  if (!bath || !cells)
    return;
  for (const double tag : std::set(tags.begin(), tags.end()))
    if (tag != no_tag && std::ranges::count(*bath, tag) + std::ranges::count(*cells, tag) != 1)
      return raw.warnings.push_back(fmt::format("Tag {} is not in exactly one of {} and its .intra "
                                                "file. Only what the first lists is bath, "
                                                "unless Geometry/Mesh/Extracellular tags is set.",
                                                tag, file.filename().string()));
}

} // namespace

RawMesh read_medit(const std::filesystem::path &file) {
  const std::string text = load_text(file);
  Scanner in(text, {file.string(), 1});
  if (in.at_end() || folded(in.word("a keyword")) != "meshversionformatted")
    in.fail("This is no Medit mesh in text form: it does not start with MeshVersionFormatted. "
            "Convert it, for instance with meshio.");
  in.number("the version");
  RawMesh raw;
  std::size_t dimension = 3;
  while (!in.at_end()) {
    if (!in.at_keyword())
      in.fail("There are more rows than the section counts. Correct its count.");
    const std::string keyword = folded(in.word("a keyword"));
    const auto section = std::ranges::find(medit_sections, keyword, &MeditSection::keyword);
    if (keyword == "end")
      return raw;
    if (keyword == "dimension") {
      dimension = in.whole("the dimension", 2, 3);
    } else if (keyword == "vertices") {
      for (std::size_t i = in.count("vertices", dimension + 1); i > 0; --i) {
        raw.nodes.push_back(in.point(dimension));
        in.number("a vertex's tag");
      }
    } else if (section != std::end(medit_sections)) {
      raw.blocks.push_back(read_medit_elements(in, *section, raw.nodes.size()));
    } else {
      raw.notes.push_back(fmt::format("Skipped the section {}.", in_quotes(keyword)));
      while (!in.at_end() && !in.at_keyword())
        in.word("a number");
    }
  }
  raw.notes.push_back(fmt::format("{} has no End: see that it is not truncated.", file.string()));
  return raw;
}

RawMesh read_tetgen(const std::filesystem::path &file) {
  RawMesh raw;
  const auto [first, dimension] = read_tetgen_nodes(file, raw);
  RowFile elements(file, ".ele");
  const std::size_t count = elements.in.count("elements", 4);
  const std::size_t nodes = elements.in.whole("the number of nodes in an element", 3, 10);
  const bool is_second_order = nodes == 6 || nodes == 10;
  if (nodes > 4 && !is_second_order)
    elements.in.fail("An element has 3, 4, 6 or 10 nodes. Correct the header.");
  const Shape shape = nodes % 3 == 0 ? Shape::triangle : Shape::tetrahedron;
  const std::size_t tags =
      elements.in.at_line_end() ? 0 : elements.in.whole("the number of attributes", 0, 100);
  read_tetgen_rows(elements, count, first, shape, tetgen_order(shape, is_second_order), tags, raw);

  const char *extension = dimension == 3 ? ".face" : ".edge";
  if (exists(std::filesystem::path(file).replace_extension(extension))) {
    RowFile faces(file, extension);
    const std::size_t face_count = faces.in.count("faces", 3);
    const Shape face = dimension == 3 ? Shape::triangle : Shape::line;
    if (!faces.in.at_line_end() && faces.in.whole("the number of markers", 0, 1) == 1)
      read_tetgen_rows(faces, face_count, first, face,
                       tetgen_order(face, is_second_order && dimension == 3), 1, raw);
  }
  return raw;
}

RawMesh read_carp(const std::filesystem::path &file) {
  RawMesh raw;
  RowFile points(file, ".pts");
  for (std::size_t i = points.in.count("nodes", 3); i > 0; --i) {
    points.in.line();
    points.in.start_row("a node");
    raw.nodes.push_back(points.in.point(3));
  }
  points.finish(raw);

  RowFile elements(file, ".elem");
  Scanner &in = elements.in;
  ElementList list;
  std::vector<double> tags;
  std::vector<Index> nodes;
  for (std::size_t e = in.count("elements", 3); e > 0; --e) {
    in.line();
    in.start_row("an element");
    const Shape shape = carp_shape(in);
    nodes.resize(facts(shape).corners);
    for (Index &node : nodes)
      node = in.node(raw.nodes.size(), 0);
    list.add(shape, nodes);
    tags.push_back(in.at_line_end() ? no_tag : in.number("a tag"));
  }
  elements.finish(raw);
  list.add_array("region", tags);
  read_carp_bath(file, tags, raw);
  raw.blocks = list.take();
  for (ElementBlock &block : raw.blocks)
    if (block.shape == Shape::hexahedron || block.shape == Shape::prism)
      align_far_face(block, raw.nodes);
  return raw;
}

} // namespace emi
