#include "formats.h"
#include "hdf5_reader.h"
#include "mesh/elements.h"
#include "mesh/guess.h"
#include "xml_file.h"

#include <emi/base/text.h>

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>
#include <utility>

namespace emi {

namespace {

using pugi::xml_node;

std::optional<Shape> dolfin_shape(std::string_view name) {
  for (const Shape shape :
       {Shape::point, Shape::triangle, Shape::quadrilateral, Shape::tetrahedron, Shape::hexahedron})
    if (name == facts(shape).name)
      return shape;
  return name == "interval" ? std::optional(Shape::line) : std::nullopt;
}

// XML

std::size_t checked_size(const XmlFile &xml, xml_node list, std::string_view things) {
  const std::size_t count = std::distance(list.children().begin(), list.children().end());
  if (list.attribute("size") && xml.number(list, "size") > double(count))
    xml.fail(list, overclaim(xml.number(list, "size"), things));
  return count;
}

/// The children of a list, each at its own index.
std::vector<xml_node> indexed_children(const XmlFile &xml, xml_node list, std::string_view things) {
  const std::size_t count = checked_size(xml, list, things);
  std::vector<xml_node> children(count);
  for (const xml_node child : list.children()) {
    xml_node &slot = children[xml.index(child, "index", count)];
    if (slot)
      xml.fail(child, "This index appears twice. Correct it.");
    slot = child;
  }
  return children;
}

class DolfinXmlReader {
public:
  explicit DolfinXmlReader(const XmlFile &xml) {
    const xml_node mesh = xml.root().child("mesh");
    if (!mesh)
      xml.fail(xml.root(),
               "This is no DOLFIN mesh: it has no <mesh>. Name the mesh's file; tags "
               "are found beside MESH.xml as MESH_NAME.xml, or by Geometry/Mesh/Tag file.");
    const auto shape = dolfin_shape(mesh.attribute("celltype").value());
    if (!shape || facts(*shape).dimension < 2)
      xml.fail(mesh, "The celltype is not triangle, quadrilateral, tetrahedron or hexahedron. "
                     "Export a 2D or 3D mesh.");
    type_ = type_of(*shape);
    for (const xml_node vertex : indexed_children(xml, mesh.child("vertices"), "vertices"))
      raw_.nodes.push_back({xml.number(vertex, "x"), xml.number(vertex, "y"),
                            vertex.attribute("z") ? xml.number(vertex, "z") : 0});
    read_cells(xml, mesh.child("cells"));
    for (const xml_node tags : mesh.child("domains").children("mesh_value_collection"))
      add_tags(xml, tags, "domains");
    for (const xml_node entry : mesh.child("data").children("data_entry"))
      add_tags(xml, entry.first_child(), entry.attribute("name").as_string("data"));
  }

  /// From a <mesh_function>, a <mesh_value_collection> or an <array>.
  void add_tags(const XmlFile &xml, xml_node tags, const std::string &name) {
    if (const xml_node inner = tags.child("mesh_value_collection"))
      tags = inner;
    const int dimension = tags.attribute("dim").as_int(dimension_of(type_));
    const bool is_collection = std::string_view(tags.name()) == "mesh_value_collection";
    const std::size_t size = checked_size(xml, tags, "values"), count = raw_.blocks[0].size();
    NamedField array{name, std::vector<double>(count, no_tag)};
    if (is_collection && dimension == dimension_of(type_) - 1 && is_simplex(type_))
      return add_facet_tags(xml, tags, name);
    if (is_collection && dimension == dimension_of(type_)) {
      if (size < count)
        raw_.notes.push_back(fmt::format("The array '{}' of {} tags only {} of the {} elements.",
                                         name, xml.path().filename().string(), size, count));
      for (const xml_node value : tags.children())
        array.values[xml.index(value, "cell_index", count)] = xml.number(value, "value");
    } else if (dimension == dimension_of(type_) && size == count) {
      std::ranges::transform(indexed_children(xml, tags, "values"), array.values.begin(),
                             [&](xml_node entity) { return xml.number(entity, "value"); });
    } else {
      return raw_.notes.push_back(fmt::format("Skipped the array '{}' of {}: it does not match the "
                                              "mesh's elements.",
                                              name, xml.path().filename().string()));
    }
    if (std::string_view type = tags.attribute("type").value(); type == "double" || type == "float")
      raw_.float_arrays.push_back(name);
    raw_.blocks[0].arrays.push_back(std::move(array));
  }

  /// Refuses a file that tags neither the elements nor their faces.
  void take_tags_from(const XmlFile &xml, const std::string &name) {
    const xml_node tags = xml.root().first_child();
    if (!std::string_view(tags.name()).starts_with("mesh_"))
      xml.fail(xml.root(), "This is no file of tags: it holds no <mesh_function> or "
                           "<mesh_value_collection>. Correct Geometry/Mesh/Tag file.");
    std::vector<NamedField> own = std::exchange(raw_.blocks[0].arrays, {});
    const std::size_t blocks = raw_.blocks.size();
    add_tags(xml, tags, name);
    if (raw_.blocks.size() > blocks)
      raw_.blocks[0].arrays = std::move(own);
    else if (raw_.blocks[0].arrays.empty())
      xml.fail(tags,
               fmt::format("These are not tags for the mesh's {} elements. Name the file that "
                           "was saved with this mesh.",
                           raw_.blocks[0].size()));
  }

  RawMesh take() { return std::move(raw_); }

private:
  void read_cells(const XmlFile &xml, xml_node cells) {
    ElementBlock &block =
        raw_.blocks.emplace_back(ElementBlock{shape_of(type_), corner_count(type_)});
    // DOLFIN numbers a quadrilateral's or hexahedron's corners with x fastest.
    constexpr const char *simplex[] = {"v0", "v1", "v2", "v3"};
    constexpr const char *box[] = {"v0", "v1", "v3", "v2", "v4", "v5", "v7", "v6"};
    for (const xml_node cell : indexed_children(xml, cells, "cells"))
      for (std::size_t k = 0; k < corner_count(type_); ++k)
        block.nodes.push_back(static_cast<Index>(
            xml.index(cell, is_simplex(type_) ? simplex[k] : box[k], raw_.nodes.size())));
  }

  /// Facet k of a simplex lies opposite the k-th lowest of its vertices.
  void add_facet_tags(const XmlFile &xml, xml_node tags, const std::string &name) {
    const std::size_t corners = corner_count(type_);
    ElementBlock faces{shape_of(face_type(type_)), corners - 1, {}, {{name}}};
    for (const xml_node value : tags.children()) {
      const std::size_t cell = xml.index(value, "cell_index", raw_.blocks[0].size());
      const std::size_t opposite = xml.index(value, "local_entity", corners);
      const NodeSet nodes = node_set({&raw_.blocks[0].nodes[cell * corners], corners});
      for (std::size_t k = 0; k < corners; ++k)
        if (k != opposite)
          faces.nodes.push_back(nodes[k]);
      faces.arrays[0].values.push_back(xml.number(value, "value"));
    }
    raw_.blocks.push_back(std::move(faces));
  }

  ElementType type_;
  RawMesh raw_;
};

/// "mesh" for mesh.xml and mesh.xml.gz; empty for other files.
std::string xml_stem(std::filesystem::path file) {
  if (file.extension() == ".gz")
    file = file.stem();
  return folded(file.extension().string()) == ".xml" ? file.stem().string() : "";
}

/// The files MESH_NAME.xml that dolfin-convert and meshio write beside MESH.xml, by NAME.
std::map<std::string, std::filesystem::path> find_tag_files(const std::filesystem::path &mesh) {
  const std::string prefix = xml_stem(mesh) + "_";
  std::set<std::filesystem::path> siblings;
  std::error_code error;
  for (const auto &entry : std::filesystem::directory_iterator(absolute(mesh).parent_path(), error))
    if (xml_stem(entry.path()).starts_with(prefix) && entry.is_regular_file(error))
      siblings.insert(mesh.parent_path() / entry.path().filename());

  std::map<std::string, std::filesystem::path> files;
  std::vector<std::string> other_meshes;
  for (const std::filesystem::path &file : siblings) {
    const std::string stem = xml_stem(file), start = read_unzipped(file, 1000);
    const auto owns = [&](const std::string &other) { return stem.starts_with(other + "_"); };
    if (start.find("<mesh ") != std::string::npos)
      other_meshes.push_back(stem);
    else if (start.find("<mesh_") != std::string::npos && std::ranges::none_of(other_meshes, owns))
      files.emplace(stem.substr(prefix.size()), file);
  }
  return files;
}

// HDF5

class DolfinHdf5Reader {
public:
  explicit DolfinHdf5Reader(const std::filesystem::path &file)
      : file_(file), datasets_(hdf5_.list(file)) {}

  /// Each mesh, mesh function and value collection is a group with a topology.
  RawMesh read() const {
    RawMesh raw;
    for (const bool has_nodes : {true, false})
      for (const Hdf5Dataset &dataset : datasets_) {
        const std::filesystem::path path = dataset.path, group = path.parent_path();
        if (path.filename() == "topology" &&
            find(group, "coordinates", "geometry").empty() != has_nodes)
          merge(raw, read_group(group, dataset.cell_type, raw));
      }
    return raw;
  }

  /// Whether it names its element types, which otherwise only an XDMF file does.
  bool stands_alone() const {
    return std::ranges::any_of(datasets_, [](auto &set) { return !set.cell_type.empty(); });
  }

private:
  std::string find(const std::filesystem::path &group, const char *name, const char *other) const {
    for (const Hdf5Dataset &dataset : datasets_)
      if (dataset.path == (group / name).string() || dataset.path == (group / other).string())
        return dataset.path;
    return "";
  }

  RawMesh read_group(std::filesystem::path group, const std::string &cell_type,
                     const RawMesh &so_far) const {
    const Place place{file_.string() + ":" + group.string()};
    RawMesh part;
    if (const std::string name = find(group, "coordinates", "geometry"); !name.empty()) {
      const NumberArray array = hdf5_.read(file_, name);
      part.nodes = to_points(array.values, array.shape.size() == 2 ? array.shape[1] : 0, place);
    }
    const std::vector<Point> &nodes = part.nodes.empty() ? so_far.nodes : part.nodes;
    const NumberArray topology = hdf5_.read(file_, (group / "topology").string());
    const std::size_t columns = topology.shape.size() == 2 ? topology.shape[1] : 1;
    const auto shape =
        cell_type.empty() ? guess_shape(columns, nodes, so_far) : dolfin_shape(cell_type);
    if (!shape || columns < facts(*shape).corners)
      throw InputError(place, fmt::format("Elements of {} nodes and the type '{}' cannot be read. "
                                          "Name the mesh's .xdmf file instead.",
                                          columns, cell_type));
    ElementBlock &block = part.blocks.emplace_back(ElementBlock{*shape, columns});
    block.nodes = to_indices(topology.values, nodes.size(), place);

    std::string values = find(group, "values", "Values");
    if (values.empty() && group.filename() == "mesh")
      values = find(group = group.parent_path(), "values", "Values");
    if (values.empty())
      return part;
    NumberArray array = hdf5_.read(file_, values);
    if (array.values.size() != block.size())
      throw InputError(place, fmt::format("There are {} values for {} elements. Export the mesh "
                                          "again.",
                                          array.values.size(), block.size()));
    block.arrays.push_back({group.relative_path().string(), std::move(array.values)});
    if (array.is_float)
      part.float_arrays.push_back(block.arrays[0].name);
    return part;
  }

  static std::optional<Shape> guess_shape(std::size_t columns, const std::vector<Point> &nodes,
                                          const RawMesh &so_far) {
    if (columns != 4)
      return find_shape(columns == 8 ? 3 : static_cast<int>(columns) - 1, columns);
    const BoundingBox box = bounding_box(nodes);
    const bool has_hexahedra =
        std::ranges::count(so_far.blocks, Shape::hexahedron, &ElementBlock::shape) > 0;
    return box.low[2] == box.high[2] || has_hexahedra ? Shape::quadrilateral : Shape::tetrahedron;
  }

  std::filesystem::path file_;
  Hdf5Reader hdf5_;
  std::vector<Hdf5Dataset> datasets_;
};

} // namespace

RawMesh read_dolfin_xml(const std::filesystem::path &file) {
  DolfinXmlReader reader{XmlFile(file)};
  std::vector<std::string> found;
  for (const auto &[name, path] : find_tag_files(file)) {
    const XmlFile xml(path);
    reader.add_tags(xml, xml.root().first_child(), name);
    found.push_back(path.filename().string());
  }
  RawMesh raw = reader.take();
  if (!found.empty())
    raw.notes.push_back(
        guess(fmt::format("The tags in {} belong to this mesh, by the file's name.", join(found)),
              "Mesh/Tag file"));
  if (raw.blocks[0].arrays.empty())
    raw.notes.push_back(
        fmt::format("Found no tags in the file, nor beside it as {}_NAME.xml.", xml_stem(file)));
  return raw;
}

RawMesh read_dolfin_xml_with_tags(const std::filesystem::path &file,
                                  const std::filesystem::path &tags) {
  DolfinXmlReader reader{XmlFile(file)};
  // The array keeps the name that it has when it is found beside the mesh.
  const std::string stem = xml_stem(tags), prefix = xml_stem(file) + "_";
  reader.take_tags_from(XmlFile(tags), stem.substr(stem.starts_with(prefix) ? prefix.size() : 0));
  return reader.take();
}

RawMesh read_dolfin_hdf5(const std::filesystem::path &file) {
  const DolfinHdf5Reader reader(file);
  const auto xdmf = std::filesystem::path(file).replace_extension(".xdmf");
  if (!reader.stands_alone() && exists(xdmf)) {
    RawMesh raw = read_xdmf(xdmf);
    raw.notes.push_back(fmt::format("Read {}, which describes the file.", xdmf.string()));
    return raw;
  }
  RawMesh raw = reader.read();
  if (raw.blocks.empty())
    throw InputError({file.string()}, "No group holds a topology, as in DOLFIN's files. Name the "
                                      ".xdmf file that describes this one.");
  return raw;
}

} // namespace emi
