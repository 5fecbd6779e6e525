#include "tree.h"

#include <emi/base/machine.h>
#include <emi/base/text.h>

#include <fmt/core.h>

#include <algorithm>

namespace emi::detail {
namespace {
namespace fs = std::filesystem;

constexpr std::size_t max_bytes = 8'000'000; // Of a file together with all that it includes.
constexpr std::size_t max_include_depth = 32, max_includes = 1000;
constexpr std::size_t max_named_sections = 20'000, max_free_keys = 100'000, max_name_length = 200;

std::string single_spaced(std::string_view text) {
  std::string result;
  for (const char c : trim(text))
    if (c != ' ' || result.back() != ' ')
      result += c;
  return result;
}

std::shared_ptr<Entry> make_entry(const Node &node, std::string_view name) {
  auto entry = std::make_shared<Entry>();
  entry->name = name;
  entry->heading = node.heading;
  return entry;
}

std::shared_ptr<Node> make_node(const std::shared_ptr<const Schema> &schema,
                                const std::string &label, const Heading &parent) {
  auto node = std::make_shared<Node>();
  node->schema = schema;
  node->label = label;
  node->heading = std::make_shared<Heading>(
      Heading{(parent.path.empty() ? "" : parent.path + "/") + node->title(), parent.place});
  for (const Key &key : schema->keys)
    node->entries.push_back(make_entry(*node, key.name));
  for (const Schema &subsection : schema->subsections)
    node->children.push_back(make_node({schema, &subsection}, "", *node->heading));
  return node;
}

std::shared_ptr<Node> copy_of(const Node &node) {
  auto copy = std::make_shared<Node>();
  copy->schema = node.schema;
  copy->heading = std::make_shared<Heading>(*node.heading);
  copy->label = node.label;
  copy->present = node.present;
  copy->asked_if_present = node.asked_if_present.load();
  copy->free_entries = node.free_entries;
  copy->named_children = node.named_children;
  for (const auto &entry : node.entries) {
    const std::scoped_lock lock(entry->use_mutex);
    copy->entries.emplace_back(new Entry{entry->name, copy->heading, entry->typed, entry->place,
                                         entry->folder, entry->use});
  }
  for (const auto &child : node.children)
    copy->children.push_back(copy_of(*child));
  return copy;
}

/// Lists the sections that hold a key or a subsection of that name.
void find_homes(const Schema &schema, const std::string &path, const std::string &name,
                std::vector<std::string> &homes) {
  const auto matches = [&](const auto &item) { return folded(item.name) == name; };
  if (std::ranges::any_of(schema.keys, matches) || std::ranges::any_of(schema.subsections, matches))
    homes.push_back(path.empty() ? "at the top level" : "in '" + path + "'");
  for (const Schema &subsection : schema.subsections)
    find_homes(subsection, (path.empty() ? "" : path + "/") + subsection.name, name, homes);
}

/// A line without its comment, split after its first word.
struct Statement {
  std::string keyword, argument;

  explicit Statement(std::string_view line) {
    std::string text;
    for (std::size_t k = 0; k < line.size() && line[k] != '#'; ++k) {
      k += line.substr(k).starts_with("\\#");
      text += line[k] == '\t' ? ' ' : line[k];
    }
    const std::string plain = plain_characters(text);
    keyword = folded(trim(plain).substr(0, trim(plain).find(' ')));
    // The argument keeps its characters, since it may name a file.
    const std::size_t start = text.find(trim(plain).substr(0, keyword.size()));
    argument = trim(start != text.npos ? std::string_view(text).substr(start + keyword.size())
                                       : trim(plain).substr(keyword.size()));
  }

  bool is_known() const {
    return keyword == "set" || keyword == "subsection" || keyword == "end" || keyword == "include";
  }
};

bool has_comment(std::string_view line) {
  for (std::size_t k = 0; k < line.size(); ++k)
    if (line[k] == '#' && (k == 0 || line[k - 1] != '\\'))
      return true;
  return false;
}

class Reader {
public:
  Reader(const Schema &schema, const std::string &file)
      : root_(make_node(std::make_shared<const Schema>(schema), "", {"", {file}})) {
    root_->present = true;
  }
  explicit Reader(std::shared_ptr<Node> root) : root_(std::move(root)) {}

  const std::shared_ptr<Node> &root() const { return root_; }

  void read_file(const fs::path &file, Node &section, const Place &named_at) {
    std::error_code ignored;
    const fs::path identity = fs::weakly_canonical(file, ignored);
    if (std::ranges::find(open_files_, identity) != open_files_.end())
      throw InputError(named_at, "'" + file.string() + "' includes itself. Remove this line.");
    if (open_files_.size() > max_include_depth || includes_++ > max_includes)
      throw InputError(named_at, fmt::format("the limit is {} includes, nested {} deep.",
                                             max_includes, max_include_depth));
    const std::string text = read_unicode(file, named_at, max_bytes);
    open_files_.push_back(identity);
    read_lines(text, file.string(), file.parent_path(), section);
    open_files_.pop_back();
  }

  void read_lines(std::string_view text, const std::string &file, const fs::path &folder,
                  Node &section) {
    if ((bytes_ += text.size()) > max_bytes)
      throw InputError({file}, "the parameters are over the limit of " + format_bytes(max_bytes) +
                                   ", includes and all.");
    std::vector<Opened> open{{&section, {file}}};
    for (std::size_t number = 0; !text.empty();) {
      const Place place{file, number + 1};
      const std::string line = take_line(text, number, place);
      if (!trim(line).empty())
        read_statement(line, place, folder, open);
    }
    if (open.size() > 1)
      throw InputError(open.back().place, "subsection " + in_quotes(open.back().node->title()) +
                                              " has no 'end'. Add one, or see whether the file "
                                              "was cut short.");
  }

  void read_override(const std::string &text) {
    const Place place{"--set " + in_quotes(text)};
    const std::size_t equals = text.find('=');
    const std::vector<std::string> names = split(plain_characters(text.substr(0, equals)), '/');
    if (equals == text.npos || names.empty() || text.find_first_of("\n\r") != text.npos)
      throw InputError(place, "expected Section/Key=value, such as 'Time/Step=0.02'.");
    Node *section = root_.get();
    for (std::size_t k = 0; k + 1 < names.size(); ++k)
      section = &enter(*section, names[k], place);
    assign(*section, names.back(), text.substr(equals + 1), place, {});
  }

private:
  struct Opened {
    Node *node;
    Place place;
  };

  /// As in deal.II, a backslash joins trimmed lines with nothing between, before comments are cut.
  static std::string take_line(std::string_view &text, std::size_t &number, const Place &place) {
    std::string joined;
    for (bool commented = false; !text.empty();) {
      const std::size_t end = std::min(text.find('\n'), text.size());
      const std::string_view line = trim(text.substr(0, end));
      text.remove_prefix(std::min(end + 1, text.size()));
      ++number;
      if (commented && Statement(line).is_known())
        throw InputError(place, fmt::format("this comment ends in '\\', and so would hide line {}. "
                                            "Remove the '\\'.",
                                            number));
      commented = commented || has_comment(line);
      joined += line;
      if (!line.ends_with('\\'))
        break;
      joined.pop_back();
    }
    return joined;
  }

  void read_statement(const std::string &line, const Place &place, const fs::path &folder,
                      std::vector<Opened> &open) {
    const Statement statement(line);
    const auto &[keyword, argument] = statement;
    const std::string plain(trim(plain_characters(argument)));
    const std::size_t equals = argument.find('=');
    Node &section = *open.back().node;
    if (keyword.empty())
      return;
    if (keyword == "set" && equals != argument.npos) {
      assign(section, plain.substr(0, plain.find('=')), argument.substr(equals + 1), place, folder);
    } else if (keyword == "subsection" && !plain.empty()) {
      open.push_back({&enter(section, plain, place), place});
    } else if (keyword == "include" && !plain.empty()) {
      const bool as_typed = argument.starts_with(plain.front()) && argument.ends_with(plain.back());
      read_file(folder / unquoted(as_typed ? argument : plain), section, place);
    } else if (keyword == "end" && plain.empty()) {
      if (open.size() == 1)
        throw InputError(place, "this 'end' has no subsection to close. Remove it.");
      open.pop_back();
    } else {
      throw InputError(place, "cannot read " + in_quotes(trim(line)) +
                                  ". A line is 'set KEY = VALUE', 'subsection NAME', 'end' or "
                                  "'include FILE'.");
    }
  }

  template <typename Items>
  [[noreturn]] void refuse_name(const Node &section, const std::string &kind,
                                const std::string &name, const Items &known,
                                const Place &place) const {
    std::vector<std::string> names, homes;
    for (const auto &item : known)
      names.emplace_back(item.name);
    find_homes(*root_->schema, "", folded(name), homes);
    std::string advice = suggestion(name, names);
    if (advice.empty() && kind == "subsection")
      advice = suggestion(name.substr(0, name.rfind(' ')), names);
    if (advice.empty() && !names.empty())
      advice = " The choices are " + join(names) + ".";
    if (!homes.empty())
      advice += " That name is known " + join(homes, " and ") + ".";
    const std::string &path = section.heading->path;
    throw InputError(place,
                     fmt::format("there is no {} {} {}.{}", kind, in_quotes(name),
                                 path.empty() ? "at the top level" : "in '" + path + "'", advice));
  }

  static std::string checked_name(std::string_view typed, const Place &place) {
    if (trim(typed).empty() || typed.size() > max_name_length)
      throw InputError(place, fmt::format("a name must have 1 to {} characters.", max_name_length));
    return single_spaced(typed);
  }

  Node &enter(Node &parent, const std::string &typed, const Place &place) {
    Node &section = find_section(parent, checked_name(typed, place), place);
    if (!section.present)
      section.heading->place = place;
    section.present = true;
    return section;
  }

  Node &find_section(Node &parent, const std::string &title, const Place &place) {
    const std::string wanted = folded(title);
    const Schema *kind = nullptr;
    std::size_t position = 0;
    for (const Schema &schema : parent.schema->subsections) {
      const std::string name = folded(schema.name);
      if (wanted == name && schema.naming == Schema::Naming::required)
        throw InputError(
            place, fmt::format("this subsection needs a name, as in '{} first'.", schema.name));
      if (wanted == name)
        return *parent.children[position];
      if (schema.naming != Schema::Naming::plain && wanted.starts_with(name + " "))
        kind = &schema;
      ++position;
    }
    if (kind == nullptr)
      refuse_name(parent, "subsection", title, parent.schema->subsections, place);
    const auto [found, is_new] = parent.named_children.emplace(wanted, parent.children.size());
    if (is_new && ++named_sections_ > max_named_sections)
      throw InputError(place,
                       fmt::format("the limit is {} named subsections.", max_named_sections));
    if (is_new)
      parent.children.push_back(make_node({parent.schema, kind},
                                          title.substr(kind->name.size() + 1),
                                          {parent.heading->path, place}));
    return *parent.children[found->second];
  }

  Entry &find_entry(Node &section, const std::string &name, const Place &place) {
    const std::vector<Key> &keys = section.schema->keys;
    for (std::size_t k = 0; k < keys.size(); ++k)
      if (folded(keys[k].name) == folded(name))
        return *section.entries[k];
    if (!section.schema->free_keys)
      refuse_name(section, "key", name, keys, place);
    const auto [found, is_new] = section.free_entries.emplace(name, section.entries.size());
    if (is_new && ++free_keys_ > max_free_keys)
      throw InputError(place, fmt::format("the limit is {} keys of your own.", max_free_keys));
    if (is_new)
      section.entries.push_back(make_entry(section, name));
    return *section.entries[found->second];
  }

  void assign(Node &section, const std::string &name, std::string_view value, const Place &place,
              const fs::path &folder) {
    Entry &entry = find_entry(section, checked_name(name, place), place);
    entry.typed = trim(plain_characters(value)).empty() ? "" : trim(value);
    entry.place = place;
    entry.folder = folder;
    entry.use = {};
  }

  std::shared_ptr<Node> root_;
  std::vector<fs::path> open_files_;
  std::size_t bytes_ = 0, includes_ = 0, named_sections_ = 0, free_keys_ = 0;
};

} // namespace

std::string_view unquoted(std::string_view text) {
  const bool is_quoted = text.size() > 1 && text.front() == '"' && text.back() == '"';
  return is_quoted ? text.substr(1, text.size() - 2) : text;
}

std::shared_ptr<Node> read_prm(const Schema &schema, const fs::path &file, const std::string *text,
                               const std::vector<std::string> &overrides) {
  Reader reader(schema, file.string());
  if (text != nullptr)
    reader.read_lines(*text, file.string(), {}, *reader.root());
  else
    reader.read_file(file, *reader.root(), {});
  for (const std::string &assignment : overrides)
    reader.read_override(assignment);
  return reader.root();
}

std::shared_ptr<Node> overridden(const Node &root, const std::vector<std::string> &overrides) {
  Reader reader(copy_of(root));
  for (const std::string &assignment : overrides)
    reader.read_override(assignment);
  return reader.root();
}

} // namespace emi::detail
