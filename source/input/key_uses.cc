#include <emi/input/key_uses.h>

#include "tree.h"

#include <emi/base/text.h>

#include <algorithm>
#include <utility>

namespace emi {
namespace {
using detail::Entry;
using detail::Node;
using NodePointer = std::shared_ptr<Node>;

// A Section is nothing but the pointer to its node, so each may be taken for the other.
static_assert(std::is_standard_layout_v<Section> && sizeof(Section) == sizeof(NodePointer));

const NodePointer &node_of(const Section &section) {
  return reinterpret_cast<const NodePointer &>(section);
}

Section section_of(NodePointer node) {
  Section section;
  reinterpret_cast<NodePointer &>(section) = std::move(node);
  return section;
}

/// Calls `at_node(node)` for each section, and then `at_entry(entry, value, key)` for its keys.
template <typename AtNode, typename AtEntry>
void walk(const NodePointer &node, const AtNode &at_node, const AtEntry &at_entry) {
  at_node(*node);
  const Section section = section_of(node);
  const std::vector<Key> &keys = node->schema->keys;
  for (std::size_t k = 0; k < keys.size(); ++k)
    at_entry(*node->entries[k], section[keys[k]], keys[k]);
  for (const Value &value : section.values()) {
    const auto is_its = [&](const auto &entry) { return &entry->name == &value.name(); };
    at_entry(**std::ranges::find_if(node->entries, is_its), value, Key{});
  }
  for (const NodePointer &child : node->children)
    walk(child, at_node, at_entry);
}

class UsesByName {
public:
  explicit UsesByName(const std::vector<KeyUse> &uses) {
    for (const KeyUse &use : uses)
      uses_[use.name].push_back(use);
  }

  const std::vector<KeyUse> &of(const std::string &name) { return uses_[name]; }
  bool has(const std::string &name, KeyUse::Kind kind) {
    return std::ranges::count(of(name), kind, &KeyUse::kind) > 0;
  }

private:
  std::map<std::string, std::vector<KeyUse>> uses_;
};

/// An entry notes only what its paths came to. Taking the text as one path gives the same again,
/// unless it was taken as a list.
KeyUse path_use(Entry &entry, const Value &value, const std::string &typed) {
  const std::string part = typed == entry.typed ? "" : typed;
  std::string &noted = entry.use.absolute_paths.at(typed);
  const std::string before = noted;
  (part.empty() ? value : value.part(part)).path();
  const bool is_list = std::exchange(noted, before) != before;
  return {is_list ? KeyUse::list_of_paths : KeyUse::path, entry.path(), part};
}

} // namespace

Section unread_copy(const Section &section) {
  const NodePointer copy = detail::overridden(*node_of(section), {});
  walk(
      copy, [](Node &node) { node.asked_if_present = false; },
      [](Entry &entry, const Value &, const Key &) { entry.use = {}; });
  return section_of(copy);
}

std::vector<KeyUse> uses_of(const Section &section) {
  std::vector<KeyUse> uses;
  walk(
      detail::overridden(*node_of(section), {}),
      [&](const Node &node) {
        if (node.asked_if_present)
          uses.push_back({KeyUse::asked_if_present, node.heading->path});
      },
      [&](Entry &entry, const Value &value, const Key &) {
        if (entry.use.read)
          uses.push_back({KeyUse::read, entry.path(), entry.use.fallback});
        if (entry.use.asked_if_set)
          uses.push_back({KeyUse::asked_if_set, entry.path()});
        for (const auto &[typed, absolute] : std::map(entry.use.absolute_paths))
          uses.push_back(path_use(entry, value, typed));
      });
  return uses;
}

std::vector<std::filesystem::path> repeat_uses(const Section &section,
                                               const std::vector<KeyUse> &uses) {
  UsesByName by_name(uses);
  std::vector<std::filesystem::path> paths;
  const auto repeat = [&](const KeyUse &use, Entry &entry, const Value &whole) {
    if (use.kind == KeyUse::read) {
      const std::scoped_lock lock(entry.use_mutex);
      entry.use.read = true;
      entry.use.fallback = use.text;
    } else if (use.kind == KeyUse::asked_if_set) {
      whole.is_set();
    } else if (const Value value = use.text.empty() ? whole : whole.part(use.text);
               use.kind == KeyUse::path) {
      paths.push_back(value.path());
    } else if (use.kind == KeyUse::list_of_paths) {
      std::ranges::copy(value.paths(), std::back_inserter(paths));
    }
  };
  walk(
      node_of(section),
      [&](Node &node) {
        if (by_name.has(node.heading->path, KeyUse::asked_if_present))
          node.asked_if_present = true;
      },
      [&](Entry &entry, const Value &value, const Key &) {
        for (const KeyUse &use : by_name.of(entry.path()))
          repeat(use, entry, value);
      });
  return paths;
}

std::vector<TypedKey> typed_keys(const Section &section) {
  std::vector<TypedKey> keys;
  walk(
      node_of(section),
      [&](const Node &node) {
        if (node.present)
          keys.push_back({node.heading->path});
      },
      [&](const Entry &entry, const Value &, const Key &) {
        if (!entry.typed.empty())
          keys.push_back({entry.path(), entry.typed, entry.folder});
      });
  return keys;
}

std::vector<std::string> settings_met_by(const Section &section, const std::vector<KeyUse> &uses) {
  UsesByName by_name(uses);
  std::vector<std::string> lines;
  walk(
      node_of(section),
      [&](const Node &node) {
        const std::string &name = node.heading->path;
        if (node.present && (!node.label.empty() || by_name.has(name, KeyUse::asked_if_present)))
          lines.push_back(name);
      },
      [&](const Entry &entry, const Value &, const Key &key) {
        const std::vector<KeyUse> &own = by_name.of(entry.path());
        const bool names_files = std::ranges::any_of(own, [](const KeyUse &use) {
          return (use.kind == KeyUse::path || use.kind == KeyUse::list_of_paths) &&
                 use.text.empty();
        });
        const bool is_met = !own.empty() || key.name.empty(); // A user's own key always is.
        if (is_met && !entry.typed.empty() && folded(entry.typed) != folded(key.fallback))
          lines.push_back(entry.path() + (names_files ? "" : " = " + entry.typed));
      });
  return lines;
}

} // namespace emi
