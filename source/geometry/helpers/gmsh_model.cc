#include "gmsh_model.h"

#include "formats/formats.h"
#include "mesh/elements.h"

#include <emi/base/text.h>

#include <fmt/core.h>
#include <gmsh.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

namespace emi::helpers {

namespace {

namespace model = gmsh::model;

constexpr const char *entity_names[] = {"point", "curve", "surface", "volume"};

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

using Entity = std::pair<int, int>; ///< Its dimension and its tag.

/// The entity that this one was part of before the mesh was partitioned. There is none for a ghost,
/// which repeats another partition's elements, or for a border between partitions.
std::optional<Entity> whole_of(Entity entity) {
  std::string type;
  model::getType(entity.first, entity.second, type);
  if (type.starts_with("Ghost"))
    return std::nullopt;
  if (!type.starts_with("Partition"))
    return entity;
  Entity parent;
  model::getParent(entity.first, entity.second, parent.first, parent.second);
  if (parent.first < 0) // Parts that were saved without the model.
    return entity;
  return parent.first == entity.first ? std::optional(parent) : std::nullopt;
}

bool names_bath(const std::string &name) {
  std::string words = folded(name);
  std::ranges::replace_if(
      words, [](char c) { return c < 'a' || c > 'z'; }, ' ');
  const std::vector<std::string> list = split(words, ' ');
  const auto has = [&](std::string_view word) { return std::ranges::count(list, word) > 0; };
  return (has("bath") || has("extracellular") || has("ecs")) && !has("cell");
}

/// Reads the model's mesh, entity by entity.
class Extraction {
public:
  explicit Extraction(bool skips_ungrouped) : nodes_(read_nodes(raw_)) {
    raw_.bath_clues.array = physical_array;
    gmsh::vectorpair all_groups;
    model::getPhysicalGroups(all_groups);
    for (int dimension = 3; dimension >= 0; --dimension) {
      gmsh::vectorpair entities, groups;
      model::getEntities(entities, dimension);
      model::getPhysicalGroups(groups, dimension);
      const bool fills = raw_.blocks.empty();
      for (const auto &entity : entities) {
        const std::optional<Entity> whole = whole_of(entity);
        if (!whole)
          continue;
        const std::optional<double> group = group_of(entity, fills);
        if (group || (fills && (groups.empty() || !skips_ungrouped)) || all_groups.empty())
          add_entity(entity, whole->second,
                     groups.empty() ? std::nullopt : std::optional(group.value_or(no_tag)));
        else if (fills)
          raw_.notes.push_back(fmt::format("Left out the {} {}, which is in no physical group.",
                                           entity_names[dimension], entity.second));
      }
      for (const auto &group : groups)
        note_name(group, fills);
    }
  }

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

  GmshModel take() { return {std::move(raw_), is_ambiguous_, partitions_.size()}; }

private:
  /// Of several, the group with the fewest entities says the most.
  std::optional<double> group_of(Entity entity, bool fills) {
    std::vector<int> groups;
    model::getPhysicalGroupsForEntity(entity.first, entity.second, groups);
    std::set<std::pair<std::size_t, int>> sizes;
    for (const int group : groups) {
      std::vector<int> members;
      if (groups.size() > 1)
        model::getEntitiesForPhysicalGroup(entity.first, std::abs(group), members);
      std::set<Entity> wholes;
      for (const int member : members)
        if (const std::optional<Entity> whole = whole_of({entity.first, member}))
          wholes.insert(*whole);
      sizes.emplace(wholes.size(), std::abs(group));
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

  void note_name(Entity group, bool fills) {
    constexpr std::size_t most_notes = 20;
    std::string name;
    model::getPhysicalName(group.first, group.second, name);
    if (fills && names_bath(name))
      raw_.bath_clues.named.push_back(group.second);
    if (!name.empty() && raw_.notes.size() < most_notes)
      raw_.notes.push_back(fmt::format("The physical {} {} has the tag {}.",
                                       entity_names[group.first], in_quotes(name), group.second));
  }

  void add_entity(Entity entity, int elementary_tag, std::optional<double> group) {
    std::vector<int> types;
    std::vector<std::vector<std::size_t>> elements, nodes;
    model::mesh::getElements(types, elements, nodes, entity.first, entity.second);
    std::vector<int> partitions;
    model::getPartitions(entity.first, entity.second, partitions);
    if (!types.empty() && partitions.size() == 1)
      partitions_.insert(partitions[0]);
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
      block.arrays[0].values.resize(block.size(), elementary_tag);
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
  std::set<int> partitions_;
  bool is_ambiguous_ = false;
};

} // namespace

GmshModel extract_model(const ExtractionOptions &options) {
  Extraction extraction(options.skips_ungrouped);
  if (options.adds_views)
    extraction.add_views();
  return extraction.take();
}

} // namespace emi::helpers
