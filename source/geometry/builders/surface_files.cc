#include "formats/formats.h"
#include "formats/scanner.h"
#include "shells.h"

#include <emi/base/text.h>

#include <fmt/core.h>

#include <utility>

namespace emi::builders {
namespace {

namespace fs = std::filesystem;

void add_node(Skin &skin, const Point &p, const Scanner &in) {
  if (!std::ranges::all_of(p, [](double x) { return std::abs(x) < 1e15; }))
    in.fail(fmt::format("vertex {} is at ({:g}, {:g}, {:g}), which is no position. Export the file "
                        "again.",
                        skin.nodes.size(), p[0], p[1], p[2]));
  skin.nodes.push_back(p);
}

void read_node(Skin &skin, Scanner &in) {
  Point p{};
  for (double &x : p) {
    if (&x != p.data() && in.at_line_end())
      in.fail("this vertex lacks a coordinate. It needs x, y and z.");
    x = in.number("a coordinate");
  }
  add_node(skin, p, in);
}

/// Cuts off one convex corner that holds no other at a time, so the polygon may be concave.
void add_polygon(Skin &skin, std::vector<Index> polygon, const Scanner &in) {
  constexpr std::size_t most_corners = 1000; // The cost grows faster than their number.
  if (polygon.size() < 3 || polygon.size() > most_corners)
    in.fail(fmt::format("a face has {} vertices, and may have from 3 to {}. Export triangles.",
                        polygon.size(), most_corners));
  const auto corner = [&](std::size_t c) {
    const std::size_t n = polygon.size();
    return Triangle{polygon[(c + n - 1) % n], polygon[c], polygon[(c + 1) % n]};
  };
  Point normal{};
  for (std::size_t c = 1; c + 1 < polygon.size(); ++c)
    normal = normal + area_vector(skin.corners({polygon[0], polygon[c], polygon[c + 1]}));
  const auto is_ear = [&](const Triangle &ear) {
    const Corners corners = skin.corners(ear);
    return dot(area_vector(corners), normal) > 0 && std::ranges::none_of(polygon, [&](Index node) {
             return std::ranges::count(ear, node) == 0 &&
                    line_meets(skin.nodes[node], normal, corners);
           });
  };
  for (std::size_t c = 0; polygon.size() > 3; c = (c + 1) % polygon.size()) {
    for (std::size_t tries = 0; tries < polygon.size() && !is_ear(corner(c)); ++tries)
      c = (c + 1) % polygon.size();
    skin.triangles.push_back(corner(c));
    polygon.erase(polygon.begin() + static_cast<std::ptrdiff_t>(c));
  }
  skin.triangles.push_back(corner(1));
}

Skin read_text_stl(Scanner in) {
  Skin skin;
  std::vector<Index> loop;
  while (!in.at_end()) {
    const std::string keyword = folded(in.word("a keyword"));
    if (keyword == "vertex") {
      loop.push_back(static_cast<Index>(skin.nodes.size()));
      read_node(skin, in);
    } else if (keyword == "endloop") {
      add_polygon(skin, std::exchange(loop, {}), in);
    } else if (keyword == "endsolid" || keyword == "end") {
      in.line();
      if (in.at_end())
        return skin;
    } else if (keyword == "solid" || keyword == "facet" || keyword == "outer" ||
               keyword == "color") {
      in.line();
    } else if (keyword != "endfacet") {
      in.fail(in_quotes(keyword) + " is not a keyword of STL. Export the file again.");
    }
  }
  in.fail("the file ends without 'endsolid'. It is cut short: copy or export it again.");
}

/// After 80 bytes of title and a count, each triangle has a normal, three corners and two bytes.
Skin read_binary_stl(Scanner in) {
  constexpr NumberType real{NumberType::floating, 4}, count_type{.bytes = 4}, spare{.bytes = 2};
  for (int b = 0; b < 40; ++b)
    in.binary(spare, "the header");
  const std::size_t count = in.checked_count(in.binary(count_type, "the header"), "triangles", 50);
  const auto point = [&] {
    return Point{in.binary(real, "x"), in.binary(real, "y"), in.binary(real, "z")};
  };
  Skin skin;
  for (Index t = 0; t < count; ++t) {
    point();
    for (int c = 0; c < 3; ++c)
      add_node(skin, point(), in);
    in.binary(spare, "a triangle");
    skin.triangles.push_back({3 * t, 3 * t + 1, 3 * t + 2});
  }
  if (in.rest().size() >= 50)
    in.fail(fmt::format("the header counts {} triangles, but more follow. Export the file again.",
                        count));
  return skin;
}

Skin read_obj(Scanner in) {
  Skin skin;
  while (!in.at_end()) {
    const std::string_view keyword = in.word("a keyword");
    if (keyword == "v")
      read_node(skin, in);
    if (keyword == "f") {
      std::vector<Index> polygon;
      while (!in.at_line_end()) {
        const std::string_view word = in.word("a vertex");
        if (word == "\\") {
          in.line();
          continue;
        }
        // A corner reads vertex/texture/normal, and a negative number counts back from the latest.
        const auto number = to_number(word.substr(0, word.find('/')));
        if (!number)
          in.fail(in_quotes(word) + " is not the number of a vertex. Export the file again.");
        const std::size_t count = skin.nodes.size();
        polygon.push_back(in.checked_node(*number < 0 ? count + 1 + *number : *number, count, 1));
      }
      add_polygon(skin, std::move(polygon), in);
    }
    in.line();
  }
  return skin;
}

/// Colours and normals, which may follow on any line, are passed over.
Skin read_off(Scanner in) {
  Scanner after_keyword = in;
  if (const std::string_view keyword = after_keyword.word("OFF"); !to_number(keyword)) {
    if (!keyword.ends_with("OFF") || keyword.find_first_of("4n") != keyword.npos)
      after_keyword.fail(in_quotes(keyword) + " does not start an OFF file of 3D points.");
    in = after_keyword;
  }
  const std::size_t nodes = in.count("vertices", 3);
  const std::size_t faces = in.count("faces", 4);
  in.line();
  Skin skin;
  for (std::size_t n = 0; n < nodes; ++n, in.line())
    read_node(skin, in);
  for (std::size_t f = 0; f < faces; ++f, in.line()) {
    std::vector<Index> polygon(in.count("corners", 1));
    for (Index &node : polygon)
      node = in.node(nodes, 0);
    add_polygon(skin, std::move(polygon), in);
  }
  if (!in.at_end())
    in.fail(fmt::format("the header counts {} faces, but more follows. Correct the count.", faces));
  return skin;
}

class PlyReader {
public:
  explicit PlyReader(const Scanner &in) : in_(in) {}

  Skin read() {
    read_header();
    for (const Element &element : elements_)
      if (!element.properties.empty())
        read_element(element);
    return std::move(skin_);
  }

private:
  struct Property {
    std::string_view name;
    NumberType type;
    std::optional<NumberType> count_type; ///< Of a list.
  };
  struct Element {
    std::string_view name;
    std::size_t count;
    std::vector<Property> properties;
  };

  NumberType type_named(std::string_view name) const {
    constexpr std::array<std::string_view, 16> names{
        "char", "short", "int",   "uchar", "ushort", "uint",   "float",   "double",
        "int8", "int16", "int32", "uint8", "uint16", "uint32", "float32", "float64"};
    const auto found = std::ranges::find(names, name);
    if (found == names.end())
      in_.fail(in_quotes(name) + " is not a type of PLY. Export the file again.");
    const auto at = static_cast<std::size_t>(found - names.begin()) % 8;
    return {static_cast<NumberType::Kind>(at / 3), std::size_t{at < 6 ? 1U : 4U} << at % 3,
            format_ == "binary_big_endian"};
  }

  Property read_property() {
    Property property;
    std::string_view type = in_.word("a type");
    if (type == "list") {
      property.count_type = type_named(in_.word("a type"));
      type = in_.word("a type");
    }
    property.type = type_named(type);
    property.name = in_.word("a name");
    return property;
  }

  void read_header() {
    if (!in_.line().ends_with("ply") || in_.word("the format") != "format")
      in_.fail("a PLY file starts with the lines 'ply' and 'format'. Check the file's type.");
    format_ = in_.word("the format");
    if (format_ != "ascii" && format_ != "binary_little_endian" && format_ != "binary_big_endian")
      in_.fail(in_quotes(format_) + " is not a format of PLY. Export the file again.");
    for (in_.line();; in_.line()) {
      const std::string_view keyword = in_.word("end_header");
      if (keyword == "end_header")
        break;
      if (keyword == "element") {
        const std::string_view name = in_.word("a name");
        elements_.push_back({name, in_.checked_count(in_.number("a count"), "elements", 1)});
      } else if (keyword == "property" && !elements_.empty()) {
        elements_.back().properties.push_back(read_property());
      } else if (keyword != "comment" && keyword != "obj_info") {
        in_.fail(in_quotes(keyword) + " does not belong here in a PLY header.");
      }
    }
    in_.line();
  }

  double value(const NumberType &type) {
    return format_ == "ascii" ? in_.number("a value") : in_.binary(type, "a value");
  }

  void read_list(const Element &element, const Property &property) {
    const bool is_face = element.name == "face" &&
                         (property.name == "vertex_indices" || property.name == "vertex_index");
    std::vector<Index> polygon(in_.checked_count(value(*property.count_type), "entries", 1));
    for (Index &node : polygon)
      if (const double number = value(property.type); is_face)
        node = in_.checked_node(number, skin_.nodes.size(), 0);
    if (is_face)
      add_polygon(skin_, std::move(polygon), in_);
  }

  void read_element(const Element &element) {
    for (std::size_t item = 0; item < element.count; ++item) {
      Point p{NAN, NAN, NAN};
      for (const Property &property : element.properties)
        if (property.count_type)
          read_list(element, property);
        else if (property.name == "x" || property.name == "y" || property.name == "z")
          p[property.name[0] - 'x'] = value(property.type);
        else if (format_ == "ascii")
          in_.word("a value");
        else
          value(property.type);
      if (element.name == "vertex")
        add_node(skin_, p, in_);
    }
  }

  Scanner in_;
  std::string_view format_;
  std::vector<Element> elements_;
  Skin skin_;
};

/// A binary file may start with "solid" too, but the last byte of its count is all but always 0.
bool is_text_stl(std::string_view bytes) {
  const bool is_utf16 = bytes.starts_with("\xff\xfe") || bytes.starts_with("\xfe\xff");
  return is_utf16 || bytes.substr(0, 84).find('\0') == bytes.npos;
}

} // namespace

Skin read_surface(const fs::path &file, const Place &named_at) {
  const std::string extension = folded(file.extension().string());
  const auto text = [&] { return plain_characters(read_unicode(file, named_at, SIZE_MAX / 2)); };
  const Place start{file, 1};
  constexpr auto none = Scanner::Comments::none;
  if (extension == ".obj")
    return read_obj({text(), start});
  if (extension == ".off")
    return read_off({text(), start});
  if (extension == ".ply")
    return PlyReader({read_bytes(file, named_at), start, none}).read();
  if (extension != ".stl")
    throw InputError(named_at, fmt::format("{} is not a .stl, .ply, .obj or .off file. A mesh of "
                                           "the volume belongs in Geometry/Mesh.",
                                           file.string()));
  const std::string bytes = read_bytes(file, named_at);
  return is_text_stl(bytes) ? read_text_stl({text(), start, none})
                            : read_binary_stl({bytes, start, none});
}

} // namespace emi::builders
