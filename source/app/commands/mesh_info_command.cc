#include "case.h"

#include <emi/base/text.h>
#include <emi/geometry/bath.h>
#include <emi/geometry/mesh_file.h>
#include <emi/geometry/mesh_summary.h>
#include <emi/parallel/threads.h>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <algorithm>

namespace emi {

namespace {

using Json = nlohmann::ordered_json;

/// A mesh file, read with each tag as a cell.
struct MeshInfo {
  std::filesystem::path file, tag_file;
  std::vector<TagArray> arrays;
  std::string array; ///< Empty if the mesh has no tags.
  TaggedMesh mesh;
  MeshSummary summary;
  std::vector<Tag> bath_tags; ///< Ascending.
  Index outermost = 0;        ///< The domain of the bath that covers most of the outer boundary.
  std::vector<double> bath_areas; ///< That each domain shares with the bath.
  std::optional<LengthUnit> stated_unit;
  LengthUnit likely_unit;
  Log log;

  Tag tag(Index domain) const { return mesh.cell_numbers[domain - 1]; }
  bool is_bath(Index domain) const { return std::ranges::binary_search(bath_tags, tag(domain)); }
};

LengthUnit find_unit(const std::string &name) {
  const std::optional<LengthUnit> unit = to_length_unit(name);
  if (!unit)
    throw InputError({"--length-unit"}, not_a_length_unit(name));
  return *unit;
}

/// Where a run would stop for want of one tag array, this goes on with a warning.
void choose_array(MeshInfo &info, RawMesh &raw) {
  std::vector<std::string> candidates;
  for (const TagArray &array : info.arrays)
    if (array.is_candidate)
      candidates.push_back(array.name);
  if (candidates.size() > 1)
    info.log.warn(fmt::format("Several arrays could hold the tags: {}. This describes the first; "
                              "choose another with --tag-array.",
                              join(candidates)));
  if (!candidates.empty()) {
    info.array = candidates[0];
    return;
  }
  info.log.warn("No array of whole numbers tags the elements, so the mesh has no cells.");
  for (ElementBlock &block : raw.blocks)
    block.arrays = {{"none", std::vector<double>(block.size(), no_tag)}};
}

void choose_bath(MeshInfo &info, const BathClues &clues) {
  const BathProposal bath =
      propose_bath(info.mesh, info.summary, clues.array == info.array ? clues : BathClues());
  info.bath_tags = bath.tags;
  if (info.mesh.cell_numbers.size() > 1)
    info.log.info((bath.is_listed ? "" : "Guess: ") + bath.sentence);
  const std::vector<DomainSummary> &domains = info.summary.domains;
  for (Index d = 1; d < domains.size(); ++d)
    if (info.is_bath(d) &&
        (info.outermost == 0 || domains[d].outer_area > domains[info.outermost].outer_area))
      info.outermost = d;
  info.bath_areas.resize(domains.size());
  for (const auto &[pair, area] : info.summary.shared_areas)
    if (info.is_bath(pair.first) != info.is_bath(pair.second))
      info.bath_areas[info.is_bath(pair.first) ? pair.second : pair.first] += area;
  for (Index &domain : info.mesh.domain)
    if (info.is_bath(domain))
      domain = bath_domain;
}

/// "1, 2, 10-14"
std::string tag_list(const std::vector<Tag> &tags) {
  std::vector<std::string> runs;
  for (std::size_t first = 0, end = 1; first < tags.size(); first = end++) {
    while (tags[first] >= 0 && end < tags.size() && tags[end] == tags[end - 1] + 1)
      ++end;
    runs.push_back(end - first == 1 ? std::to_string(tags[first])
                                    : fmt::format("{}{}{}", tags[first],
                                                  end - first == 2 ? ", " : "-", tags[end - 1]));
  }
  return join(runs);
}

void inspect(const MeshInfoOptions &options, MeshInfo &info) {
  info.file = options.file;
  if (!options.length_unit.empty())
    info.stated_unit = find_unit(options.length_unit);
  const LengthUnit unit = info.stated_unit.value_or(find_unit("um"));
  info.tag_file = options.tag_file;
  RawMesh raw = info.tag_file.empty()
                    ? read_mesh_file(info.file)
                    : read_mesh_file(info.file, {}, info.tag_file, {"--tag-file"});
  const BathClues clues = raw.bath_clues;
  info.arrays = find_tag_arrays(raw);
  info.array = options.tag_array;
  if (info.array.empty())
    choose_array(info, raw);
  info.mesh = mend(std::move(raw),
                   {.place = {options.file.string()},
                    .scale = unit.micrometres,
                    .tag_array = info.array,
                    .bath_tags = TagList{}},
                   info.log);
  info.summary = summarise(info.mesh);
  choose_bath(info, clues);
  info.likely_unit = check_length_unit(info.mesh, unit, info.log);
}

std::string geometry_section(const MeshInfo &info) {
  const auto escaped = [](const std::string &value) {
    std::string text;
    for (const char c : value)
      text += c == '#' ? "\\#" : std::string(1, c);
    return text;
  };
  const auto path = [&](const std::filesystem::path &file) {
    return escaped(absolute(file).lexically_normal().string());
  };
  return fmt::format(
      "subsection Geometry\n"
      "  subsection Mesh\n"
      "    set File               = {}\n{}"
      "    set Length unit        = {}\n"
      "    set Tag array          = {}\n"
      "    set Extracellular tags = {}\n"
      "  end\n"
      "end\n",
      path(info.file),
      info.tag_file.empty() ? "" : "    set Tag file           = " + path(info.tag_file) + "\n",
      info.likely_unit.text(), escaped(info.array), tag_list(info.bath_tags));
}

Json to_json(const Spread &spread) {
  return {{"min", spread.least}, {"median", spread.median}, {"max", spread.most}};
}

Json to_json(const MeshInfo &info) {
  const BoundingBox box = bounding_box(info.mesh.nodes);
  Json json{{"format", 1},
            {"file", info.file.string()},
            {"dimension", info.mesh.dimension()},
            {"element_type", plural_name(info.mesh.type)},
            {"order", info.mesh.curved_nodes.empty() ? 1 : 2},
            {"elements", info.mesh.element_count()},
            {"nodes", info.mesh.nodes.size()},
            {"length_unit", info.stated_unit ? Json(info.stated_unit->text()) : Json()},
            {"likely_length_unit", info.likely_unit.text()},
            {"bounding_box", {{"min", box.low}, {"max", box.high}}},
            {"tag_array", info.array.empty() ? Json() : Json(info.array)},
            {"extracellular_tag", info.tag(info.outermost)},
            {"extracellular_tags", info.bath_tags},
            {"element_size", to_json(info.summary.size)},
            {"quality", to_json(info.summary.quality)},
            {"geometry_section", geometry_section(info)}};
  for (const char *list :
       {"tag_arrays", "tags", "shared_areas", "surface_tags", "node_fields", "notes", "warnings"})
    json[list] = Json::array();
  for (const TagArray &array : info.arrays)
    json["tag_arrays"].push_back({{"name", array.name},
                                  {"values", array.distinct_values},
                                  {"whole_numbers", array.is_whole},
                                  {"candidate", array.is_candidate}});
  for (Index d = 1; d < info.summary.domains.size(); ++d) {
    const DomainSummary &domain = info.summary.domains[d];
    json["tags"].push_back({{"tag", info.tag(d)},
                            {"elements", domain.elements},
                            {"pieces", domain.pieces},
                            {"volume", domain.volume},
                            {"bath_area", info.bath_areas[d]},
                            {"outer_area", domain.outer_area},
                            {"hole_area", domain.hole_area}});
  }
  for (const auto &[pair, area] : info.summary.shared_areas)
    json["shared_areas"].push_back(
        {{"tags", {info.tag(pair.first), info.tag(pair.second)}}, {"area", area}});
  for (const auto &[tag, faces] : info.summary.tagged_faces)
    json["surface_tags"].push_back({{"tag", tag}, {"faces", faces}});
  for (const NamedField &field : info.mesh.node_fields)
    json["node_fields"].push_back(field.name);
  for (const Log::Line &line : info.log.lines())
    json[line.level == Log::Level::warning ? "warnings" : "notes"].push_back(line.text);
  return json;
}

void print_overview(const MeshInfo &info) {
  const auto row = [](std::string_view name, const std::string &text) {
    if (!text.empty())
      fmt::print("{:<14}{}\n", name, text);
  };
  const auto spread = [](const Spread &s) {
    return fmt::format("{:.3g} to {:.3g}, median {:.3g}", s.least, s.most, s.median);
  };
  const TaggedMesh &mesh = info.mesh;
  const BoundingBox box = bounding_box(mesh.nodes);
  std::vector<std::string> sides, arrays, surfaces, fields;
  for (int d = 0; d < mesh.dimension(); ++d)
    sides.push_back(fmt::format("{} {:.6g} to {:.6g}", "xyz"[d], box.low[d], box.high[d]));
  for (const TagArray &array : info.arrays)
    arrays.push_back(fmt::format("{} ({}{})", array.name,
                                 !array.is_whole ? "not whole numbers"
                                 : array.distinct_values == 1
                                     ? "constant"
                                     : fmt::format("{} values", array.distinct_values),
                                 array.name == info.array ? ", used here" : ""));
  for (const auto &[tag, faces] : info.summary.tagged_faces)
    surfaces.push_back(fmt::format("{} ({} face{})", tag, faces, faces == 1 ? "" : "s"));
  for (const NamedField &field : mesh.node_fields)
    fields.push_back(field.name);

  row("Mesh", fmt::format("{}D, {} {}{}, {} nodes", mesh.dimension(), mesh.element_count(),
                          mesh.curved_nodes.empty() ? "" : "second-order ", plural_name(mesh.type),
                          mesh.nodes.size()));
  row("Lengths", info.stated_unit ? fmt::format("in um, from {}", info.stated_unit->text())
                                  : "as in the file; --length-unit converts them to um");
  row("Bounding box", join(sides));
  row("Element size", spread(info.summary.size));
  row("Quality", spread(info.summary.quality) + " (1 is regular, 0 is flat)");
  row("Tag arrays", join(arrays));
  row("Surface tags", join(surfaces));
  row("Node fields", join(fields));
}

void print_tags(const MeshInfo &info) {
  fmt::print("\n{:>8} {:>10} {:>6} {:>13} {:>13} {:>13} {:>13}\n", "tag", "elements", "pieces",
             "volume", "area to bath", "outer area", "area to holes");
  for (Index d = 1; d < info.summary.domains.size(); ++d) {
    const DomainSummary &domain = info.summary.domains[d];
    fmt::print("{:>8} {:>10} {:>6} {:>13.7g} {:>13} {:>13.7g} {:>13.7g}\n", info.tag(d),
               domain.elements, domain.pieces, domain.volume,
               info.is_bath(d) ? "(the bath)" : fmt::format("{:.7g}", info.bath_areas[d]),
               domain.outer_area, domain.hole_area);
  }
  bool has_heading = false;
  for (const auto &[pair, area] : info.summary.shared_areas) {
    if (info.is_bath(pair.first) || info.is_bath(pair.second))
      continue;
    if (!has_heading)
      fmt::print("\n{:>8} {:>10} {:>20}\n", "tag", "touches", "shared area (a disc)");
    has_heading = true;
    fmt::print("{:>8} {:>10} {:>20.7g}\n", info.tag(pair.first), info.tag(pair.second), area);
  }
}

} // namespace

int mesh_info_command(const MeshInfoOptions &options) {
  start_threads(0);
  MeshInfo info;
  print_log(info.log, options.json);
  inspect(options, info);
  if (options.json) {
    fmt::print("{}\n", to_json(info).dump(2, ' ', false, Json::error_handler_t::replace));
    return 0;
  }
  if (!info.log.lines().empty())
    fmt::print("\n");
  print_overview(info);
  print_tags(info);
  if (info.mesh.cell_numbers.size() > 1)
    fmt::print("\n{}", geometry_section(info));
  return 0;
}

} // namespace emi
