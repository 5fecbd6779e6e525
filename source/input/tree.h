#pragma once

#include <emi/input/parameters.h>

#include <atomic>
#include <map>
#include <mutex>

namespace emi::detail {

/// Where a section stands; its entries share it.
struct Heading {
  std::string path; ///< "Geometry/Lattice"; empty at the top level.
  Place place;
};

/// One key of one section.
struct Entry {
  std::string name;
  std::shared_ptr<const Heading> heading;
  std::string typed; ///< As the user typed it; empty if it is not set.
  Place place;
  std::filesystem::path folder; ///< That its paths are relative to.

  /// What the program did with it, from which Parameters::resolved() follows.
  struct Use {
    bool read = false, asked_if_set = false;
    std::string fallback;
    std::map<std::string, std::string> absolute_paths; ///< By the text that they replace.
  } use;
  std::mutex use_mutex;

  std::string path() const { return heading->path.empty() ? name : heading->path + "/" + name; }
};

/// One section, with an entry for each declared key and a node for each plain subsection.
struct Node {
  std::shared_ptr<const Schema> schema;
  std::shared_ptr<Heading> heading;
  std::string label;
  bool present = false;
  std::atomic<bool> asked_if_present = false;

  /// The declared ones first, in the schema's order; then the user's own, in file order.
  std::vector<std::shared_ptr<Entry>> entries;
  std::vector<std::shared_ptr<Node>> children;
  std::map<std::string, std::size_t> free_entries, named_children;

  std::string title() const { return label.empty() ? schema->name : schema->name + " " + label; }
};

/// Reads `text`, or the file if there is no text, and then the overrides.
std::shared_ptr<Node> read_prm(const Schema &schema, const std::filesystem::path &file,
                               const std::string *text, const std::vector<std::string> &overrides);

/// A copy of the tree with these overrides. What was read of the rest counts as read in the copy.
std::shared_ptr<Node> overridden(const Node &root, const std::vector<std::string> &overrides);

/// The text without the double quotes around it, if it has them.
std::string_view unquoted(std::string_view text);

} // namespace emi::detail
