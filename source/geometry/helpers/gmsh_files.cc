// Reads .msh files, and meshes .geo scripts.

#include "formats/formats.h"
#include "gmsh_jobs.h"
#include "gmsh_model.h"

#include <emi/base/text.h>

#include <fmt/core.h>
#include <gmsh.h>

#include <fcntl.h>

#include <algorithm>

namespace emi::helpers {

namespace {

namespace model = gmsh::model;

// .msh files

struct MshHeader {
  double version = 0;
  std::size_t nodes = 0, partitions = 0;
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
  constexpr std::string_view parts = "\n$PartitionedEntities";
  if (const std::size_t start = bytes.find(parts); start != std::string::npos && is_binary)
    bytes.copy(reinterpret_cast<char *>(&header.partitions), 8, start + parts.size() + 1);
  else if (start != std::string::npos)
    header.partitions = std::strtoull(bytes.c_str() + start + parts.size(), nullptr, 10);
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

GmshModel load_model(const std::filesystem::path &file, double version) {
  // Gmsh would rebuild the partitions of version 2, at the cost of tags and with new elements.
  gmsh::option::setNumber("Mesh.PartitionConvertMsh2", 0);
  open_alone(file);
  GmshModel loaded = extract_model({.adds_views = true});
  if (version >= 3 || !loaded.is_ambiguous)
    return loaded;
  // Version 2 has a physical tag on each element, but Gmsh keeps them only for whole entities.
  loaded = {};
  gmsh::clear();
  gmsh::option::setNumber("Mesh.SwitchElementTags", 1);
  open_alone(file);
  model::removePhysicalGroups();
  loaded = extract_model({.adds_views = true});
  for (ElementBlock &block : loaded.mesh.blocks)
    block.arrays[0].name = physical_array;
  return loaded;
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

} // namespace

RawMesh load_msh(const std::filesystem::path &file) {
  const MshHeader header = check_msh(file);
  GmshModel loaded = load_model(file, header.version);
  if (header.partitions > 1 && loaded.partitions == 1)
    throw InputError({file.string()},
                     fmt::format("This file holds only one of the mesh's {} partitions. Save the "
                                 "mesh as one file, without Gmsh's -part_split.",
                                 header.partitions));
  RawMesh &raw = loaded.mesh;
  if (loaded.partitions > 1)
    raw.notes.push_back(fmt::format("Joined the mesh's {} partitions.", loaded.partitions));
  // Gmsh forgets unused nodes in silence. In their place, these make mend() tell of them.
  raw.nodes.resize(std::max(raw.nodes.size(), header.nodes));
  for (NamedField &field : raw.node_fields)
    field.values.resize(raw.nodes.size());
  return std::move(raw);
}

RawMesh mesh_script(const std::filesystem::path &file) {
  check_script(file);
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
  RawMesh raw = extract_model({.skips_ungrouped = option("Mesh.SaveAll") == 0}).mesh;
  const double scale = option("Mesh.ScalingFactor");
  for (Point &node : raw.nodes)
    for (double &x : node)
      x *= scale;
  raw.notes.insert(raw.notes.end(), notes.begin(), notes.end());
  return raw;
}

} // namespace emi::helpers
