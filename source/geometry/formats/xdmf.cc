#include "formats.h"
#include "hdf5_reader.h"
#include "mesh/mending.h"
#include "scanner.h"
#include "xml_file.h"

#include <emi/base/text.h>

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

namespace emi {

namespace {

using pugi::xml_node;

struct TopologyType {
  std::string_view name, alias;
  int code; ///< In a mixed topology.
  Shape shape;
  std::size_t nodes; ///< 0 where the file gives the number.
};

constexpr TopologyType topology_types[] = {
    {"polyvertex", "vertex", 1, Shape::point, 0},
    {"polyline", "line", 2, Shape::line, 0},
    {"polygon", "polygon", 3, Shape::triangle, 0},
    {"triangle", "tri", 4, Shape::triangle, 3},
    {"quadrilateral", "quad", 5, Shape::quadrilateral, 4},
    {"tetrahedron", "tet", 6, Shape::tetrahedron, 4},
    {"pyramid", "pyramid", 7, Shape::pyramid, 5},
    {"wedge", "prism", 8, Shape::prism, 6},
    {"hexahedron", "hex", 9, Shape::hexahedron, 8},
    {"edge_3", "edge_3", 34, Shape::line, 3},
    {"quadrilateral_9", "quad_9", 35, Shape::quadrilateral, 9},
    {"triangle_6", "tri_6", 36, Shape::triangle, 6},
    {"quadrilateral_8", "quad_8", 37, Shape::quadrilateral, 8},
    {"tetrahedron_10", "tet_10", 38, Shape::tetrahedron, 10},
    {"pyramid_13", "pyramid_13", 39, Shape::pyramid, 13},
    {"wedge_15", "wedge_15", 40, Shape::prism, 15},
    {"wedge_18", "wedge_18", 41, Shape::prism, 18},
    {"hexahedron_20", "hex_20", 48, Shape::hexahedron, 20},
    {"hexahedron_24", "hex_24", 49, Shape::hexahedron, 24},
    {"hexahedron_27", "hex_27", 50, Shape::hexahedron, 27}};

/// Also takes any higher order, as in Triangle_10 or Hexahedron_Spectral_64: the corners come
/// first.
std::optional<TopologyType> type_named(std::string_view name) {
  const std::size_t digits = name.find_last_not_of("0123456789") + 1;
  for (const TopologyType &type : topology_types)
    if (type.name == name || type.alias == name)
      return type;
  const auto nodes = std::size_t(std::min(1e6, to_number(name.substr(digits)).value_or(0)));
  const std::string_view family = name.substr(0, name.find('_'));
  for (TopologyType type : topology_types)
    if ((type.name == family || type.alias == family ||
         (family == "edge" && type.alias == "line")) &&
        type.name != "polygon" && nodes > facts(type.shape).corners) {
      type.nodes = nodes;
      return type;
    }
  return std::nullopt;
}

std::optional<TopologyType> type_with_code(double code) {
  const auto *type =
      std::ranges::find(topology_types, code, [](auto &t) { return double(t.code); });
  return type == std::end(topology_types) ? std::nullopt : std::optional(*type);
}

/// An attribute that XDMF 2 and 3 name differently, in lower case.
std::string keyword(xml_node node, const char *name, const char *other, const char *otherwise) {
  return folded(node.attribute(name).as_string(node.attribute(other).as_string(otherwise)));
}

class XdmfReader {
public:
  /// A file of tags that has no geometry takes the `mesh_nodes` of its mesh.
  explicit XdmfReader(const std::filesystem::path &file, std::size_t mesh_nodes = 0)
      : xml_(file), borrowed_nodes_(xml_.root().select_node("//Geometry") ? 0 : mesh_nodes) {}

  RawMesh read() {
    if (std::string_view(xml_.root().name()) != "Xdmf")
      xml_.fail(xml_.root(), "This is no XDMF file: its root is not <Xdmf>. Name the mesh's file.");
    for (const xml_node domain : xml_.root().children("Domain"))
      for (const xml_node grid : domain.children("Grid"))
        read_grid(grid, 0);
    return std::move(raw_);
  }

private:
  static constexpr int deepest = 8;

  pugi::xpath_node_set select(xml_node from, const std::string &path) const {
    pugi::xpath_node_set found;
    try {
      found = from.select_nodes(path.c_str());
    } catch (const pugi::xpath_exception &) {
    }
    if (found.empty())
      xml_.fail(from,
                fmt::format("The reference {} leads nowhere. Correct it; or if the mesh is in "
                            "another file, name that as Geometry/Mesh/File and this as Tag file.",
                            in_quotes(path)));
    found.sort();
    return found;
  }

  xml_node follow_references(xml_node node) const {
    for (int depth = 0; node.attribute("Reference"); ++depth) {
      if (depth == deepest)
        xml_.fail(node, "The references run in a circle. Correct them.");
      const std::string reference = node.attribute("Reference").value();
      node = select(node, reference == "XML" ? std::string(trim(node.child_value())) : reference)
                 .first()
                 .node();
    }
    return node;
  }

  /// With those that an xi:include brings in from elsewhere in the file.
  std::vector<xml_node> children(xml_node parent, std::string_view name) const {
    std::vector<xml_node> found;
    for (const xml_node child : parent.children()) {
      if (child.name() == name)
        found.push_back(follow_references(child));
      if (!std::string_view(child.name()).ends_with(":include") || borrowed_nodes_ > 0)
        continue;
      std::string pointer = child.attribute("xpointer").value();
      if (*child.attribute("href").value() || !pointer.starts_with("xpointer("))
        xml_.fail(child, "Only an xpointer into the same file can be included. Name the file that "
                         "holds the mesh as Geometry/Mesh/File and this one as Tag file, or expand "
                         "this one with 'xmllint --xinclude'.");
      pointer = pointer.substr(9, pointer.size() - 10);
      for (const pugi::xpath_node &target : select(child, pointer))
        if (target.node().name() == name)
          found.push_back(follow_references(target.node()));
    }
    return found;
  }

  xml_node child(xml_node parent, std::string_view name) const {
    const std::vector<xml_node> found = children(parent, name);
    if (found.empty())
      xml_.fail(parent,
                fmt::format("<{}> has no <{}>. Export the mesh again.", parent.name(), name));
    return found[0];
  }

  std::filesystem::path data_file(xml_node item, std::string_view name) const {
    const std::filesystem::path folder = xml_.path().parent_path(), named = trim(name);
    // A file that was moved together with its XDMF file lies beside it.
    std::error_code error;
    const bool has_moved =
        !exists(folder / named, error) && exists(folder / named.filename(), error);
    std::filesystem::path file = folder / (has_moved ? named.filename() : named);
    require_file(file, xml_.place(item));
    return file;
  }

  NumberArray read_binary(xml_node item, const std::string &type, double count) const {
    const std::string bytes = read_bytes(data_file(item, item.child_value()));
    const std::size_t size = item.attribute("Precision").as_uint(type.ends_with("char") ? 1 : 4);
    const NumberType stored{type == "float"                   ? NumberType::floating
                            : type == "int" || type == "char" ? NumberType::signed_integer
                                                              : NumberType::unsigned_integer,
                            size, keyword(item, "Endian", "", "") == "big"};
    const bool is_known = size == 4 || size == 8 || (type != "float" && (size == 1 || size == 2));
    if (!is_known || keyword(item, "Compression", "", "raw") != "raw")
      xml_.fail(item, "This precision or compression cannot be read. Export the data as HDF5.");
    const std::size_t seek = item.attribute("Seek").as_ullong();
    if (double(seek) + count * double(size) > double(bytes.size()))
      xml_.fail(item, overclaim(count, "numbers"));
    NumberArray array{{}, std::vector<double>(std::size_t(count))};
    for (std::size_t i = 0; i < array.values.size(); ++i)
      array.values[i] = stored.value(&bytes[seek + i * size]);
    return array;
  }

  NumberArray read_item(xml_node item) const {
    if (keyword(item, "ItemType", "Type", "uniform") != "uniform")
      xml_.fail(item, "Only uniform data items can be read, not slabs or functions. Save the mesh "
                      "from ParaView as .vtu.");
    const Place place = xml_.place(item);
    double count = 1;
    for (Scanner in(item.attribute("Dimensions").value(), place); !in.at_end();)
      count = std::min(1e18, count * double(in.whole("a dimension", 0, 1'000'000'000'000'000)));
    const std::string format = keyword(item, "Format", "", "xml");
    const std::string type = keyword(item, "NumberType", "DataType", "float");
    const std::string_view text = item.child_value();

    NumberArray array;
    if (format == "hdf") {
      const std::size_t colon = std::min(text.rfind(":/"), text.rfind(':'));
      if (colon == std::string_view::npos)
        xml_.fail(item, "An HDF item reads FILE:/DATASET. Correct it.");
      array = hdf5_.read(data_file(item, text.substr(0, colon)),
                         std::string(trim(text.substr(colon + 1))));
    } else if (format == "xml" || format == "binary") {
      if (format == "binary")
        array = read_binary(item, type, count);
      else
        for (Scanner in(text, place); !in.at_end();)
          array.values.push_back(in.any_number("a number"));
      array.is_float = type == "float";
    } else {
      xml_.fail(item, fmt::format("The format {} is not XML, HDF or Binary. Correct it.",
                                  in_quotes(format)));
    }
    if (item.attribute("Dimensions") && count != double(array.values.size()))
      xml_.fail(item, fmt::format("The dimensions claim {:.0f} numbers, but the data hold {}. The "
                                  "files are damaged, or not of one mesh: export them again.",
                                  count, array.values.size()));
    return array;
  }

  std::vector<Point> read_geometry(xml_node geometry) const {
    const std::string type = keyword(geometry, "GeometryType", "Type", "xyz");
    if (type == "xyz" || type == "xy")
      return to_points(read_item(child(geometry, "DataItem")).values, type.size(),
                       xml_.place(geometry));
    const std::vector<xml_node> items = children(geometry, "DataItem");
    if ((type != "x_y_z" && type != "x_y") || items.size() != (type.size() + 1) / 2)
      xml_.fail(geometry, "The geometry is not a list of points (XYZ, XY, X_Y_Z or X_Y). Export an "
                          "unstructured mesh.");
    std::vector<Point> points;
    for (std::size_t d = 0; d < items.size(); ++d) {
      const std::vector<double> values = read_item(items[d]).values;
      if (d > 0 && values.size() != points.size())
        xml_.fail(items[d], "The coordinates differ in number. Export the mesh again.");
      points.resize(values.size());
      for (std::size_t i = 0; i < values.size(); ++i)
        points[i][d] = values[i];
    }
    return points;
  }

  /// Checks the number of nodes where the file gives it.
  Shape shape_with(const TopologyType &type, double nodes, xml_node topology) const {
    const bool is_polygon = type.name == "polygon";
    if (!(nodes >= double(facts(type.shape).corners) && nodes <= (is_polygon ? 4 : 1e6)))
      xml_.fail(topology, fmt::format("A {} of {} nodes cannot be read. Export triangles, "
                                      "quadrilaterals, tetrahedra or hexahedra.",
                                      type.name, nodes));
    return is_polygon && nodes == 4 ? Shape::quadrilateral : type.shape;
  }

  static bool is_known_order(Shape shape, std::size_t nodes) {
    return std::ranges::any_of(topology_types, [&](const TopologyType &type) {
      return type.shape == shape && type.nodes == nodes;
    });
  }

  /// `order` has the position in the file of each of XDMF's nodes.
  std::vector<Index> reordered(const std::vector<Index> &element,
                               const std::vector<std::size_t> &order, xml_node topology) const {
    std::vector<Index> nodes;
    for (const std::size_t position : order)
      if (position < element.size() && std::ranges::count(order, position) == 1)
        nodes.push_back(element[position]);
    if (nodes.size() != element.size() || order.size() != element.size())
      xml_.fail(topology, fmt::format("The Order does not name each of an element's {} nodes once, "
                                      "counting from 0. Correct it.",
                                      element.size()));
    return nodes;
  }

  ElementList read_topology(xml_node topology, std::size_t node_count) const {
    const std::string name = keyword(topology, "TopologyType", "Type", "");
    const bool is_mixed = name == "mixed";
    std::optional<TopologyType> type = type_named(name);
    const auto require_known = [&](const std::string &given) {
      if (!type)
        xml_.fail(topology, fmt::format("The topology type {} cannot be read. Export triangles, "
                                        "quadrilaterals, tetrahedra or hexahedra.",
                                        in_quotes(given)));
    };
    if (!is_mixed)
      require_known(name);
    const Place place = xml_.place(topology);
    const double first = topology.attribute("BaseOffset").as_double();
    const double stated_nodes = topology.attribute("NodesPerElement").as_double();
    const std::vector<double> values = read_item(child(topology, "DataItem")).values;

    std::vector<std::size_t> order;
    for (Scanner in(topology.attribute("Order").value(), place); !in.at_end();)
      order.push_back(in.whole("a node's position", 0, 1'000'000));

    ElementList list;
    for (std::span rest(values); !rest.empty();) {
      const auto take = [&](std::size_t count) {
        if (count > rest.size())
          xml_.fail(topology, "The topology ends inside an element. Export the mesh again.");
        return std::exchange(rest, rest.subspan(count)).first(count);
      };
      if (is_mixed) {
        const double code = take(1)[0];
        type = type_with_code(code);
        require_known(fmt::format("{}", code));
      }
      const double nodes = type->nodes > 0    ? double(type->nodes)
                           : is_mixed         ? take(1)[0]
                           : stated_nodes > 0 ? stated_nodes
                                              : double(facts(type->shape).corners);
      const Shape shape = shape_with(*type, nodes, topology);
      std::vector<Index> element = to_indices(take(std::size_t(nodes)), node_count, place, first);
      if (!order.empty())
        element = reordered(element, order, topology);
      // One further node is enough for mend() to see an order that it does not keep.
      if (facts(shape).dimension > 1 && nodes > 4 && !is_known_order(shape, element.size()))
        element.resize(facts(shape).corners + 1);
      list.add(shape, element);
    }
    const pugi::xml_attribute claimed = topology.attribute("NumberOfElements");
    if (claimed && claimed.as_ullong() != list.size())
      xml_.fail(topology, fmt::format("The topology claims {} elements, but holds {}. Export the "
                                      "mesh again.",
                                      in_quotes(claimed.value()), list.size()));
    return list;
  }

  static bool holds_numbers(xml_node item) {
    return keyword(item, "ItemType", "Type", "uniform") == "uniform" &&
           keyword(item, "NumberType", "DataType", "float") != "string";
  }

  void read_attribute(xml_node attribute, ElementList &list, RawMesh &part) const {
    const std::string centre = keyword(attribute, "Center", "", "node");
    const std::string type = keyword(attribute, "AttributeType", "Type", "scalar");
    if ((type != "scalar" && type != "none") || (centre != "cell" && centre != "node"))
      return;
    const std::string name = attribute.attribute("Name").as_string("unnamed");
    const xml_node item = child(attribute, "DataItem");
    // ParaView gives most arrays the type None, whatever they hold.
    if (type == "none" && !holds_numbers(item))
      return;
    NumberArray array = read_item(item);
    if (centre == "node")
      return part.node_fields.push_back({name, std::move(array.values)});
    if (type == "none" && list.size() > 0 && array.values.size() > list.size() &&
        array.values.size() % list.size() == 0)
      return; // It has several components.
    if (array.values.size() != list.size())
      xml_.fail(attribute, fmt::format("The array '{}' has {} values for {} elements. Export the "
                                       "mesh again.",
                                       name, array.values.size(), list.size()));
    list.add_array(name, array.values);
    if (array.is_float)
      part.float_arrays.push_back(name);
  }

  void read_grid(xml_node grid, int depth) {
    const std::string kind = keyword(grid, "GridType", "", "uniform");
    if (kind == "collection" || kind == "tree") {
      if (depth == deepest)
        xml_.fail(grid, "The grids are nested too deeply. Export the mesh alone.");
      for (const xml_node member : grid.children("Grid")) {
        read_grid(member, depth + 1);
        if (keyword(grid, "CollectionType", "", "") != "temporal")
          continue;
        if (member.next_sibling("Grid"))
          raw_.notes.emplace_back("The file holds a series in time: read its first step.");
        break;
      }
      return;
    }
    RawMesh part;
    const xml_node geometry = borrowed_nodes_ > 0 ? xml_node() : child(grid, "Geometry");
    if (geometry != first_geometry_)
      part.nodes = read_geometry(geometry);
    ElementList list = read_topology(
        child(grid, "Topology"),
        geometry == first_geometry_ ? raw_.nodes.size() + borrowed_nodes_ : part.nodes.size());
    for (const xml_node attribute : children(grid, "Attribute"))
      read_attribute(attribute, list, part);
    part.blocks = list.take();
    if (raw_.nodes.empty())
      first_geometry_ = geometry;
    merge(raw_, std::move(part));
  }

  XmlFile xml_;
  std::size_t borrowed_nodes_;
  Hdf5Reader hdf5_;
  RawMesh raw_;
  xml_node first_geometry_; ///< Later grids mostly share it.
};

} // namespace

RawMesh read_xdmf(const std::filesystem::path &file) {
  return XdmfReader(file).read();
}

RawMesh read_xdmf_with_tags(const std::filesystem::path &file, const std::filesystem::path &tags) {
  RawMesh raw = read_xdmf(file), part = XdmfReader(tags, raw.nodes.size()).read();
  const int dimension = dimension_of(raw);
  const auto count_elements = [&](const RawMesh &mesh) {
    std::size_t count = 0;
    for (const ElementBlock &block : mesh.blocks)
      count += facts(block.shape).dimension == dimension ? block.size() : 0;
    return count;
  };
  const std::size_t elements = count_elements(raw);
  for (const ElementBlock &tagged : part.blocks)
    for (ElementBlock &block : raw.blocks)
      if (!tagged.arrays.empty() && facts(block.shape).dimension == facts(tagged.shape).dimension)
        block.arrays.clear();
  const bool has_tags = std::ranges::any_of(
      part.blocks, [](const ElementBlock &block) { return !block.arrays.empty(); });
  merge(raw, std::move(part));
  if (!has_tags || count_elements(raw) != elements)
    throw InputError(
        {tags.string()},
        fmt::format("These are not tags for the elements of {}. Name the file that was "
                    "saved with it; or if this one holds a whole mesh, name it as "
                    "Geometry/Mesh/File.",
                    file.string()));
  return raw;
}

} // namespace emi
