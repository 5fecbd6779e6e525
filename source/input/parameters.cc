#include "tree.h"

#include <emi/base/text.h>
#include <emi/base/units.h>

#include <algorithm>

namespace emi {
namespace {
using detail::Entry;
using detail::Node;

std::string escaped(std::string_view text) {
  std::string result;
  for (const char c : text)
    result.append(c == '#' ? "\\" : "").push_back(c);
  // An empty comment keeps a last backslash from continuing the line.
  return result.ends_with('\\') ? result + " #" : result;
}

std::string with_absolute_paths(const Entry &entry) {
  const auto &paths = entry.use.absolute_paths;
  if (const auto whole = paths.find(entry.typed); whole != paths.end())
    return whole->second;
  std::string text = paths.empty() ? entry.typed : plain_characters(entry.typed);
  for (const auto &[typed, absolute] : paths)
    if (const std::size_t at = text.find(typed); at != text.npos)
      text.replace(at, typed.size(), absolute);
  return text;
}

/// A default is written as a comment where the program asked whether the user gave the key or its
/// section, since setting it would change the answer.
std::string resolved_section(const Node &node, const std::string &indent, bool commented) {
  std::string text;
  for (const auto &entry : node.entries) {
    const std::scoped_lock lock(entry->use_mutex);
    const bool is_set = !entry->typed.empty();
    const std::string value = is_set ? with_absolute_paths(*entry) : entry->use.fallback;
    if (!value.empty())
      text += indent + (commented || (!is_set && entry->use.asked_if_set) ? "# set " : "set ") +
              escaped(entry->name + " = " + value) + "\n";
  }
  for (const auto &child : node.children) {
    const bool hidden = commented || (!child->present && child->asked_if_present);
    const std::string body = resolved_section(*child, indent + "  ", hidden);
    const std::string start = indent + (hidden ? "# " : "");
    if (child->present || !body.empty())
      text += (indent.empty() && !text.empty() ? "\n" : "") + start + "subsection " +
              escaped(child->title()) + "\n" + body + start + "end\n";
  }
  return text;
}

template <typename Visit>
void for_entries(const Node &node, const Visit &visit) {
  const std::vector<Key> &keys = node.schema->keys;
  for (std::size_t k = 0; k < node.entries.size(); ++k)
    visit(node.entries[k], k < keys.size() ? keys[k] : Key{});
  for (const auto &child : node.children)
    for_entries(*child, visit);
}

bool is_list_of_quantities(std::string_view text) {
  return std::ranges::all_of(split(text, ','), [](const std::string &item) {
    const std::optional<Quantity> quantity = to_quantity(item);
    return quantity && (quantity->unit.empty() || is_unit(quantity->unit));
  });
}

} // namespace

Value Section::operator[](const Key &key) const {
  const std::vector<Key> &keys = node_->schema->keys;
  const auto found = std::ranges::find(keys, key.name, &Key::name);
  if (found == keys.end())
    throw std::logic_error("undeclared key " + node_->heading->path + "/" + std::string(key.name));
  return {node_->entries[found - keys.begin()], key};
}

std::vector<Value> Section::values() const {
  std::vector<Value> values;
  for (std::size_t k = node_->schema->keys.size(); k < node_->entries.size(); ++k)
    if (!node_->entries[k]->typed.empty())
      values.push_back({node_->entries[k], Key{}});
  return values;
}

Section Section::subsection(std::string_view name) const {
  Section section;
  for (const auto &child : node_->children)
    if (child->schema->name == name) {
      section.node_ = child;
      return section;
    }
  throw std::logic_error("undeclared subsection " + node_->heading->path + "/" + std::string(name));
}

std::vector<Section> Section::named_subsections(std::string_view name) const {
  std::vector<Section> sections;
  for (const auto &child : node_->children)
    if (child->schema->name == name && !child->label.empty())
      sections.emplace_back().node_ = child;
  return sections;
}

bool Section::is_present() const {
  node_->asked_if_present = true;
  return node_->present;
}

const std::string &Section::label() const {
  return node_->label;
}

Place Section::place() const {
  return node_->heading->place;
}

void Section::fail(const std::string &message) const {
  const std::string &path = node_->heading->path;
  throw InputError(place(), path.empty() ? message : path + ": " + message);
}

Parameters Parameters::from_file(const Schema &schema, const std::filesystem::path &file,
                                 const std::vector<std::string> &overrides) {
  Parameters parameters;
  parameters.root_ = detail::read_prm(schema, file, nullptr, overrides);
  return parameters;
}

Parameters Parameters::from_text(const Schema &schema, const std::string &text,
                                 const std::vector<std::string> &overrides) {
  Parameters parameters;
  parameters.root_ = detail::read_prm(schema, "<text>", &text, overrides);
  return parameters;
}

Parameters Parameters::with(const std::vector<std::string> &overrides) const {
  Parameters parameters;
  parameters.root_ = detail::overridden(*root_, overrides);
  return parameters;
}

Section Parameters::root() const {
  Section section;
  section.node_ = root_;
  return section;
}

std::string Parameters::resolved() const {
  return "# Every value that the run used. A line that starts with # shows a default.\n" +
         resolved_section(*root_, "", false);
}

void Parameters::check_values() const {
  for_entries(*root_, [](const std::shared_ptr<Entry> &entry, const Key &key) {
    // On a copy, so that the value does not count as read.
    const Value value(
        std::shared_ptr<Entry>(new Entry{entry->name, entry->heading, entry->typed, entry->place}),
        key);
    if (key.required)
      value.required_text();
    if (!entry->typed.empty() && !key.unit.empty() && is_list_of_quantities(value.text()))
      value.numbers();
  });
}

std::vector<Value> Parameters::unread() const {
  std::vector<Value> values;
  for_entries(*root_, [&](const std::shared_ptr<Entry> &entry, const Key &key) {
    if (const std::scoped_lock lock(entry->use_mutex);
        !entry->typed.empty() && entry->typed != key.fallback && !entry->use.read)
      values.push_back({entry, key});
  });
  return values;
}

} // namespace emi
