#include "gmsh_session.h"

#include "formats.h"
#include "isolation.h"
#include "mesh/elements.h"

#include <emi/base/text.h>

#include <fmt/core.h>
#include <gmsh.h>

#include <fcntl.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

namespace emi {

namespace {

namespace model = gmsh::model;

constexpr char physical_array[] = "gmsh:physical", elementary_array[] = "gmsh:geometrical";
constexpr const char *entity_names[] = {"point", "curve", "surface", "volume"};

RawMesh in_session(const IsolatedTask &task, const std::function<RawMesh()> &work) {
  return isolated(task, [&] {
    // Gmsh adds to the environment, whose size would then shift the heap: see on_fresh_heap().
    if (task.runs_script)
      unsetenv("GMSHPLUGINSHOME");
    else
      clearenv();
    gmsh::initialize(0, nullptr, false);
    gmsh::option::setNumber("General.Terminal", 0);
    // More threads would make the mesh differ from run to run.
    gmsh::option::setNumber("General.NumThreads", 1);
    try {
      return work();
    } catch (const std::exception &) {
      throw;
    } catch (...) {
      std::string error;
      gmsh::logger::getLastError(error);
      throw std::runtime_error(error.empty() ? "it gave no reason" : error);
    }
  });
}

/// Finds positions from Gmsh's tags, which may have gaps of any size.
class Numbering {
public:
  explicit Numbering(const std::vector<std::size_t> &tags) {
    for (Index i = 0; i < tags.size(); ++i)
      sorted_.emplace_back(tags[i], i);
    std::sort(sorted_.begin(), sorted_.end());
  }

  /// The place of `tag` among the ascending tags, or no_index.
  Index rank(std::size_t tag) const {
    if (tag - 1 < sorted_.size() && sorted_[tag - 1].first == tag)
      return static_cast<Index>(tag - 1);
    const auto found = std::lower_bound(sorted_.begin(), sorted_.end(), std::pair(tag, Index{0}));
    return found != sorted_.end() && found->first == tag ? Index(found - sorted_.begin())
                                                         : no_index;
  }

  /// In the list that this was made from.
  Index position(Index rank) const { return sorted_[rank].second; }

private:
  std::vector<std::pair<std::size_t, Index>> sorted_;
};

Numbering read_nodes(RawMesh &raw) {
  std::vector<std::size_t> tags;
  std::vector<double> coordinates, parameters;
  model::mesh::getNodes(tags, coordinates, parameters, -1, -1, false, false);
  Numbering numbering(tags);
  raw.nodes.resize(tags.size());
  for (std::size_t i = 0; i < tags.size(); ++i)
    std::copy_n(&coordinates[3 * i], 3, raw.nodes[numbering.rank(tags[i])].begin());
  return numbering;
}

struct GmshType {
  Shape shape;
  std::vector<std::size_t> order; ///< Gmsh's position of each of VTK's nodes.
};

GmshType describe_type(int type) {
  std::string name;
  int dimension = 0, order = 0, nodes = 0, corners = 0;
  std::vector<double> local;
  model::mesh::getElementProperties(type, name, dimension, order, nodes, local, corners);
  const std::optional<Shape> shape = find_shape(dimension, corners);
  if (!shape)
    throw std::runtime_error("it holds elements of the type '" + name + "'");
  // One further node is enough for mend() to see a high order.
  return {*shape, gmsh_node_order(*shape, order > 2 ? corners + 1 : nodes)};
}

/// Reads the model's mesh, entity by entity.
class Extraction {
public:
  explicit Extraction(bool skips_ungrouped) : nodes_(read_nodes(raw_)) {
    gmsh::vectorpair all_groups;
    model::getPhysicalGroups(all_groups);
    for (int dimension = 3; dimension >= 0; --dimension) {
      gmsh::vectorpair entities, groups;
      model::getEntities(entities, dimension);
      model::getPhysicalGroups(groups, dimension);
      const bool fills = raw_.blocks.empty();
      for (const auto &entity : entities) {
        const std::optional<double> group = group_of(entity, fills);
        if (group || (fills && (groups.empty() || !skips_ungrouped)) || all_groups.empty())
          add_entity(entity, groups.empty() ? std::nullopt : std::optional(group.value_or(no_tag)));
        else if (fills)
          raw_.notes.push_back(fmt::format("Left out the {} {}, which is in no physical group.",
                                           entity_names[dimension], entity.second));
      }
      for (const auto &group : groups)
        note_name(group);
    }
  }

  /// Whether an entity of the volume or its faces is in several physical groups.
  bool is_ambiguous() const { return is_ambiguous_; }

  /// Adds the file's $ElementData and $NodeData of one component.
  void add_views() {
    std::vector<int> views;
    gmsh::view::getTags(views);
    for (const int view : views) {
      std::string name, kind;
      gmsh::option::getString(fmt::format("View[{}].Name", gmsh::view::getIndex(view)), name);
      std::vector<std::size_t> tags;
      std::vector<double> values;
      double time = 0;
      int components = 0;
      gmsh::view::getHomogeneousModelData(view, 0, kind, tags, values, time, components);
      if (components != 1 || values.size() != tags.size())
        continue;
      if (kind == "ElementData")
        add_element_data(name, tags, values);
      else if (kind == "NodeData")
        add_node_data(name, tags, values);
    }
  }

  RawMesh take() { return std::move(raw_); }

private:
  /// Of several, the group with the fewest entities says the most.
  std::optional<double> group_of(std::pair<int, int> entity, bool fills) {
    std::vector<int> groups;
    model::getPhysicalGroupsForEntity(entity.first, entity.second, groups);
    std::set<std::pair<std::size_t, int>> sizes;
    for (const int group : groups) {
      std::vector<int> members;
      if (groups.size() > 1)
        model::getEntitiesForPhysicalGroup(entity.first, std::abs(group), members);
      sizes.emplace(members.size(), std::abs(group));
    }
    if (sizes.empty())
      return std::nullopt;
    is_ambiguous_ = is_ambiguous_ || sizes.size() > 1;
    if (sizes.size() > 1 && fills)
      raw_.notes.push_back(
          fmt::format("The {} {} is in several physical groups: took the smallest, {}.",
                      entity_names[entity.first], entity.second, sizes.begin()->second));
    return sizes.begin()->second;
  }

  void note_name(std::pair<int, int> group) {
    constexpr std::size_t most_notes = 20;
    std::string name;
    model::getPhysicalName(group.first, group.second, name);
    if (!name.empty() && raw_.notes.size() < most_notes)
      raw_.notes.push_back(fmt::format("The physical {} {} has the tag {}.",
                                       entity_names[group.first], in_quotes(name), group.second));
  }

  void add_entity(std::pair<int, int> entity, std::optional<double> group) {
    std::vector<int> types;
    std::vector<std::vector<std::size_t>> elements, nodes;
    model::mesh::getElements(types, elements, nodes, entity.first, entity.second);
    for (std::size_t t = 0; t < types.size(); ++t) {
      const GmshType type = describe_type(types[t]);
      const std::size_t b = block_of_type_.try_emplace(types[t], raw_.blocks.size()).first->second;
      if (b == raw_.blocks.size()) {
        raw_.blocks.push_back({type.shape, type.order.size(), {}, {{elementary_array}}});
        element_tags_.emplace_back();
        if (group)
          raw_.blocks[b].arrays.push_back({physical_array});
      }
      ElementBlock &block = raw_.blocks[b];
      for (std::size_t i = 0; i < nodes[t].size(); i += nodes[t].size() / elements[t].size())
        for (const std::size_t k : type.order)
          block.nodes.push_back(nodes_.rank(nodes[t][i + k]));
      block.arrays[0].values.resize(block.size(), entity.second);
      if (group)
        block.arrays[1].values.resize(block.size(), *group);
      element_tags_[b].insert(element_tags_[b].end(), elements[t].begin(), elements[t].end());
    }
  }

  void add_node_data(const std::string &name, const std::vector<std::size_t> &tags,
                     const std::vector<double> &values) {
    NamedField field{name, std::vector<double>(raw_.nodes.size(), NAN)};
    for (std::size_t i = 0; i < tags.size(); ++i)
      if (const Index node = nodes_.rank(tags[i]); node != no_index)
        field.values[node] = values[i];
    add_node_field(raw_, std::move(field));
  }

  void add_element_data(const std::string &name, const std::vector<std::size_t> &tags,
                        const std::vector<double> &values) {
    const Numbering numbering(tags);
    for (std::size_t b = 0; b < raw_.blocks.size(); ++b) {
      NamedField array{name, {}};
      for (const std::size_t tag : element_tags_[b]) {
        const Index rank = numbering.rank(tag);
        array.values.push_back(rank == no_index ? no_tag : values[numbering.position(rank)]);
      }
      raw_.blocks[b].arrays.push_back(std::move(array));
    }
    raw_.float_arrays.push_back(name);
  }

  RawMesh raw_;
  Numbering nodes_;
  std::map<int, std::size_t> block_of_type_;
  std::vector<std::vector<std::size_t>> element_tags_; ///< For each block.
  bool is_ambiguous_ = false;
};

// .msh files

struct MshHeader {
  double version = 0;
  std::size_t nodes = 0;
};

/// Checks the counts that Gmsh would allocate for.
MshHeader check_msh(const std::filesystem::path &file) {
  const std::string bytes = read_bytes(file);
  const auto fail = [&](std::size_t at, const std::string &message) {
    throw InputError({file.string(), line_at(bytes, at)}, message);
  };
  const std::size_t format = bytes.find("$MeshFormat");
  if (format == std::string::npos || (format > 0 && !bytes.starts_with("$Comments")))
    fail(0, "This is no Gmsh mesh: it does not start with $MeshFormat. Save it from Gmsh as "
            "version 2.2 or 4.1; a script needs the ending .geo.");
  char *end = nullptr;
  const double version = std::strtod(bytes.c_str() + format + 11, &end);
  MshHeader header{version};
  const bool is_binary = std::strtol(end, nullptr, 10) == 1;
  for (const std::string section : {"Nodes", "Elements"}) {
    const std::size_t start = bytes.find("\n$" + section), stop = bytes.find("$End" + section);
    if (start == std::string::npos && section == "Nodes" &&
        bytes.find("\n$ParametricNodes") != std::string::npos)
      continue;
    if (start == std::string::npos || stop == std::string::npos || stop < start)
      fail(bytes.size(), "The file has no complete $" + section +
                             " section. It is truncated, or was saved with no mesh: copy it "
                             "again, or mesh it with 'gmsh -3'.");
    const std::size_t body = bytes.find('\n', start + 1) + 1;
    std::uint64_t count = 0;
    if (version >= 4 && is_binary)
      bytes.copy(reinterpret_cast<char *>(&count), 8, std::min(bytes.size(), body + 8));
    else if (count = std::strtoull(bytes.c_str() + body, &end, 10); version >= 4)
      count = std::strtoull(end, nullptr, 10);
    if (count > (stop - start) / 4)
      fail(body, overclaim(count, folded(section)));
    if (section == "Nodes")
      header.nodes = count;
  }
  if (trim(std::string_view(bytes).substr(bytes.rfind("$End"))).find('\n') != std::string::npos)
    fail(bytes.size(), "The file ends inside a section, and seems truncated. Copy or export it "
                       "again.");
  return header;
}

/// Under a name with no ending and no neighbours, Gmsh goes by the file's first line, and finds no
/// .opt script to run with it.
void open_alone(const std::filesystem::path &file) {
  const std::string alias = fmt::format("/proc/self/fd/{}", open(file.c_str(), O_RDONLY));
  try {
    gmsh::merge(alias);
  } catch (const std::string &error) {
    throw std::runtime_error(error.find(alias) == std::string::npos ? error
                                                                    : "its content is not valid");
  }
}

RawMesh load_msh(const std::filesystem::path &file, double version) {
  open_alone(file);
  Extraction extraction(false);
  if (version >= 3 || !extraction.is_ambiguous()) {
    extraction.add_views();
    return extraction.take();
  }
  // Version 2 has a physical tag on each element, but Gmsh keeps them only for whole entities.
  gmsh::clear();
  gmsh::option::setNumber("Mesh.SwitchElementTags", 1);
  open_alone(file);
  gmsh::model::removePhysicalGroups();
  extraction = Extraction(false);
  extraction.add_views();
  RawMesh raw = extraction.take();
  for (ElementBlock &block : raw.blocks)
    block.arrays[0].name = physical_array;
  return raw;
}

// .geo scripts

/// Names the line of a forbidden statement. What stops those that this misses is the isolation.
void check_script(const std::filesystem::path &file) {
  const std::string text = read_bytes(file);
  const auto past = [&](std::string_view end, std::size_t from) {
    return std::min(text.find(end, from), text.size()) + end.size();
  };
  const auto is_letter = [](unsigned char c) { return std::isalnum(c) || c == '_'; };
  for (std::size_t at = 0; at < text.size();) {
    if (text.compare(at, 2, "//") == 0 || text.compare(at, 2, "/*") == 0) {
      at = past(text[at + 1] == '/' ? "\n" : "*/", at + 2);
    } else if (text[at] == '"' || text[at] == '\'') {
      at = past(text.substr(at, 1), at + 1);
    } else {
      const std::size_t end =
          std::find_if_not(text.begin() + at, text.end(), is_letter) - text.begin();
      const std::string word = text.substr(at, end - at);
      if (word == "SystemCall" || word == "NonBlockingSystemCall" || word == "OnelabRun" ||
          word == "Exit")
        throw InputError({file.string(), line_at(text, at)},
                         word + " is not allowed: a .geo file may neither run shell commands nor "
                                "end the program. Remove this statement.");
      at = std::max(end, at + 1);
    }
  }
}

/// Throws the first error in Gmsh's log, except for a refusal to write, and returns its warnings.
std::vector<std::string> review_log() {
  std::vector<std::string> lines, notes;
  gmsh::logger::get(lines);
  bool is_writing = false;
  for (const std::string &line : lines) {
    const std::string text(trim(std::string_view(line).substr(line.find(':') + 1)));
    if (line.starts_with("Error") && is_writing)
      notes.emplace_back("The script may not write files: skipped its Save.");
    else if (line.starts_with("Error"))
      throw std::runtime_error(text);
    else if (line.starts_with("Warning") && notes.size() < 5)
      notes.push_back("Gmsh warns: " + text);
    is_writing = text.starts_with("Writing '");
  }
  return notes;
}

double option(const std::string &name) {
  double value = 0;
  gmsh::option::getNumber(name, value);
  return value;
}

RawMesh mesh_script(const std::filesystem::path &file) {
  gmsh::option::setNumber("General.AbortOnError", 0);
  gmsh::logger::start();
  gmsh::open(file.string());
  review_log();
  const int dimension = std::max(0, model::getDimension());
  std::vector<int> types;
  model::mesh::getElementTypes(types, dimension);
  gmsh::option::setNumber("General.NumThreads", 1);
  if (types.empty())
    model::mesh::generate(dimension);
  const std::vector<std::string> notes = review_log();

  // As Gmsh itself would save it.
  RawMesh raw = Extraction(option("Mesh.SaveAll") == 0).take();
  const double scale = option("Mesh.ScalingFactor");
  for (Point &node : raw.nodes)
    for (double &x : node)
      x *= scale;
  raw.notes.insert(raw.notes.end(), notes.begin(), notes.end());
  return raw;
}

} // namespace

RawMesh run_gmsh(const Place &place, const std::string &task, const std::string &advice,
                 const std::function<RawMesh()> &work) {
  return in_session({place, "Gmsh could not " + task, advice}, work);
}

RawMesh read_msh(const std::filesystem::path &file) {
  const MshHeader header = check_msh(file);
  RawMesh raw =
      in_session(reading_task("Gmsh", file), [&] { return load_msh(file, header.version); });
  // Gmsh forgets unused nodes in silence. In their place, these make mend() tell of them.
  raw.nodes.resize(std::max(raw.nodes.size(), header.nodes));
  for (NamedField &field : raw.node_fields)
    field.values.resize(raw.nodes.size());
  return raw;
}

RawMesh read_geo(const std::filesystem::path &file) {
  check_script(file);
  return in_session({.place = {file.string()},
                     .failure = "Gmsh could not mesh the script",
                     .advice = "Correct it, or the files that it brings in.",
                     .runs_script = true},
                    [&] { return mesh_script(file); });
}

} // namespace emi
