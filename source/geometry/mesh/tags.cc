#include "guess.h"
#include "mending.h"

#include <emi/base/text.h>

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

namespace emi {

namespace {

/// DOLFIN marks what it has not tagged with the largest unsigned number.
bool is_untagged(double value) {
  return value == no_tag || value == 0x1p64;
}

bool is_whole(double value) {
  return std::abs(value - std::rint(value)) < 1e-6;
}

double to_tag(double value) {
  return is_whole(value) ? std::rint(value) : std::floor(value);
}

/// Whether a mesher or viewer writes this array for its own purposes.
bool is_bookkeeping(const std::string &name) {
  return name == "gmsh:geometrical" || name.starts_with("vtk") || name == "GlobalElementId";
}

const NamedField *find_array(const ElementBlock &block, const std::string &name) {
  const auto found = std::ranges::find(block.arrays, name, &NamedField::name);
  return found == block.arrays.end() ? nullptr : &*found;
}

struct Survey {
  std::string name;
  std::set<double> values;
  bool has_untagged = false;
  std::optional<double> misfit;   ///< A NaN, or a value too large for a tag.
  std::optional<double> fraction; ///< A value that is not whole.

  std::size_t distinct() const { return values.size() + has_untagged; }
  /// The arrays of the highest rank are the candidates.
  int rank() const {
    return misfit || fraction ? 0 : distinct() < 2 ? 1 : is_bookkeeping(name) ? 2 : 3;
  }

  void add(const ElementBlock &block) {
    const NamedField *array = find_array(block, name);
    has_untagged = has_untagged || !array;
    for (std::size_t e = 0; array && !misfit && e < array->values.size(); ++e) {
      const double value = array->values[e];
      if (is_untagged(value))
        has_untagged = true;
      else if (!(std::abs(value) < 0x1p53))
        misfit = value;
      else if (e == 0 || value != array->values[e - 1])
        add_value(value);
    }
  }

  void add_value(double value) {
    values.insert(to_tag(value));
    if (!fraction && !is_whole(value))
      fraction = value;
  }
};

std::vector<Survey> survey_arrays(const RawMesh &raw, int dimension) {
  std::vector<const ElementBlock *> blocks;
  std::vector<Survey> surveys;
  for (const ElementBlock &block : raw.blocks)
    if (facts(block.shape).dimension == dimension && block.size() > 0) {
      blocks.push_back(&block);
      for (const NamedField &array : block.arrays)
        if (std::ranges::count(surveys, array.name, &Survey::name) == 0)
          surveys.push_back({array.name});
    }
  for (Survey &survey : surveys)
    for (const ElementBlock *block : blocks)
      survey.add(*block);
  return surveys;
}

int best_rank(const std::vector<Survey> &surveys) {
  int best = 1;
  for (const Survey &survey : surveys)
    best = std::max(best, survey.rank());
  return best;
}

const Place &place_or(const Place &place, const Place &otherwise) {
  return place.file.empty() ? otherwise : place;
}

const Survey &choose_array(const std::vector<Survey> &surveys, const MendOptions &options) {
  if (surveys.empty())
    throw InputError(options.place, "The elements carry no tags, so nothing tells the cells from "
                                    "the bath. Save the mesh with a whole number on each element, "
                                    "or name DOLFIN's file of tags as Geometry/Mesh/Tag file.");
  std::vector<std::string> names, candidates;
  for (const Survey &survey : surveys) {
    names.push_back(survey.name);
    if (survey.rank() == best_rank(surveys))
      candidates.push_back(survey.name);
  }
  std::string name = options.tag_array;
  if (name.empty()) {
    if (candidates.size() > 1 && best_rank(surveys) > 1)
      throw InputError(options.place,
                       fmt::format("Several arrays could hold the tags: {}. Name one with "
                                   "Geometry/Mesh/Tag array.",
                                   join(candidates)));
    name = candidates.empty() ? names[0] : candidates[0];
  }
  const auto chosen = std::ranges::find(surveys, name, &Survey::name);
  if (chosen == surveys.end())
    throw InputError(place_or(options.tag_array_place, options.place),
                     fmt::format("The mesh has no tag array '{}'. Its arrays are: {}.{}", name,
                                 join(names), suggestion(name, names)));
  // Fractions are rounded only in an array that the user has named.
  if (const auto misfit =
          chosen->misfit || !options.tag_array.empty() ? chosen->misfit : chosen->fraction)
    throw InputError(options.place,
                     fmt::format("The array '{}' holds {}, which is no tag. Save the mesh with "
                                 "whole numbers of up to 15 digits as its tags.",
                                 name, std::isnan(*misfit) ? "NaN" : fmt::format("{}", *misfit)));
  return *chosen;
}

/// The array of the volume's name if the faces have it, or else their best.
std::optional<std::string> choose_face_array(const std::vector<Survey> &surveys,
                                             const std::string &volume_array, Log &log) {
  const auto rank = [&](const Survey &survey) {
    return survey.rank() == 0            ? 0
           : is_bookkeeping(survey.name) ? 1
           : survey.name == volume_array ? 3
                                         : 2;
  };
  const auto best = std::ranges::max_element(surveys, {}, rank);
  if (best == surveys.end() || best->rank() == 0)
    return std::nullopt;
  if (best->name != volume_array)
    log.info(fmt::format("Guess: Surface tags come from the array '{}'.", best->name));
  return best->name;
}

void keep_only_array(ElementBlock &block, const std::string &name, double untagged) {
  NamedField kept{name, {}};
  if (const auto found = std::ranges::find(block.arrays, name, &NamedField::name);
      found != block.arrays.end())
    kept = std::move(*found);
  kept.values.resize(block.size(), no_tag);
  for (double &value : kept.values)
    value = is_untagged(value) ? untagged : to_tag(value);
  block.arrays.clear();
  block.arrays.push_back(std::move(kept));
}

/// A bath in several tags is taken only where a file lists them. Otherwise it is suggested.
std::vector<Tag> default_bath(const TaggedMesh &mesh, const Topology &topology,
                              const BathClues &clues, Log &log) {
  const MeshSummary areas = measure_areas(mesh, topology);
  const BathProposal proposal = propose_bath(mesh, areas, clues);
  if (proposal.is_listed) {
    log.info(proposal.sentence);
    return proposal.tags;
  }
  if (!clues.list_file.empty())
    log.warn(fmt::format("Skipped {}: it would leave no bath, or no cell.", clues.list_file));
  const BathProposal outermost = outermost_tag(mesh, areas);
  const std::string others =
      proposal.tags.size() > 1
          ? fmt::format(" But the tags {} together look like one bath.", listed(proposal.tags))
          : "";
  const std::string line = guess(outermost.sentence + others, "Mesh/Extracellular tags");
  const double covered = std::ranges::max(areas.domains, {}, &DomainSummary::outer_area).outer_area;
  others.empty() && covered > 0.75 * outer_area(areas) ? log.info(line) : log.warn(line);
  return outermost.tags;
}

std::vector<Tag> named_bath(const TaggedMesh &mesh, const MendOptions &options, Log &log) {
  for (const auto &[first, last] : options.bath_tags->ranges) {
    const auto found = std::ranges::lower_bound(mesh.cell_numbers, first);
    if (found == mesh.cell_numbers.end() || *found > last)
      throw InputError(place_or(options.bath_tags_place, options.place),
                       fmt::format("Extracellular tags: the mesh has no tag {}{}. Its tags are {}.",
                                   first, first == last ? "" : fmt::format("-{}", last),
                                   listed(mesh.cell_numbers)));
  }
  std::vector<Tag> bath;
  for (const Tag tag : mesh.cell_numbers)
    if (options.bath_tags->contains(tag))
      bath.push_back(tag);
  if (bath.size() > 1)
    log.info(fmt::format("Joined the tags {} into one bath.", listed(bath)));
  return bath;
}

void make_bath(TaggedMesh &mesh, const std::vector<Tag> &bath) {
  std::vector<Index> domain_of(mesh.cell_numbers.size() + 1, bath_domain);
  std::vector<Tag> cells;
  for (std::size_t k = 0; k < mesh.cell_numbers.size(); ++k)
    if (!std::ranges::binary_search(bath, mesh.cell_numbers[k])) {
      cells.push_back(mesh.cell_numbers[k]);
      domain_of[k + 1] = static_cast<Index>(cells.size());
    }
  for (Index &domain : mesh.domain)
    domain = domain_of[domain];
  mesh.cell_numbers = std::move(cells);
}

/// The largest piece of a tag keeps its number, and the others take those after `last_tag`.
void split_tags(TaggedMesh &mesh, const Pieces &pieces, Tag last_tag, Log &log) {
  std::vector<double> volumes(pieces.domain.size());
  for (std::size_t e = 0; e < mesh.element_count(); ++e)
    volumes[pieces.of_element[e]] += element_volume(mesh, e);
  std::vector<Index> largest(mesh.cell_numbers.size() + 1, no_index);
  for (Index p = 0; p < volumes.size(); ++p) {
    // Pieces that differ by rounding alone are ranked by their order.
    Index &best = largest[pieces.domain[p]];
    if (best == no_index || volumes[p] > (1 + 1e-6) * volumes[best])
      best = p;
  }
  std::vector<Index> domain_of = pieces.domain;
  std::map<Tag, std::vector<Tag>> parts;
  for (Index p = 0; p < volumes.size(); ++p)
    if (const Index old = pieces.domain[p]; old != bath_domain && largest[old] != p) {
      parts[mesh.cell_numbers[old - 1]].push_back(++last_tag);
      mesh.cell_numbers.push_back(last_tag);
      domain_of[p] = static_cast<Index>(mesh.cell_numbers.size());
    }
  for (std::size_t e = 0; e < mesh.element_count(); ++e)
    mesh.domain[e] = domain_of[pieces.of_element[e]];
  for (const auto &[tag, others] : parts)
    log.info(fmt::format("Split tag {0} into the cells {0} (its largest piece), {1}.", tag,
                         listed(others)));
}

void describe_pieces(const TaggedMesh &mesh, const Pieces &pieces, bool are_split, Log &log) {
  std::vector<std::size_t> counts(mesh.cell_numbers.size() + 1);
  for (const Index domain : pieces.domain)
    ++counts[domain];
  if (counts[bath_domain] > 1)
    log.info(fmt::format("The bath is in {} pieces.", counts[bath_domain]));
  std::vector<Tag> scattered;
  for (std::size_t k = 0; k < mesh.cell_numbers.size(); ++k)
    if (counts[k + 1] > 1)
      scattered.push_back(mesh.cell_numbers[k]);
  if (!scattered.empty() && !are_split)
    log.info(fmt::format("Tags in several pieces: {}. Each counts as one cell; with 'Split tags = "
                         "true' each piece is a cell.",
                         listed(scattered)));
}

void describe_boundary(const TaggedMesh &mesh, const std::vector<Face> &boundary, Log &log) {
  std::set<Tag> cut;
  std::size_t walls = 0;
  for (const Face &face : boundary)
    if (!face.is_enclosing)
      ++walls;
    else if (const Index domain = mesh.domain[face.element]; domain != bath_domain)
      cut.insert(mesh.cell_numbers[domain - 1]);
  if (!cut.empty())
    log.info(fmt::format("Cells cut by the outer boundary, and insulated there: {}.",
                         listed({cut.begin(), cut.end()})));
  if (walls > 0)
    log.info(fmt::format("The mesh has holes, whose walls ({} faces) are insulated.", walls));
}

} // namespace

int dimension_of(const RawMesh &raw) {
  int dimension = 0;
  for (const ElementBlock &block : raw.blocks)
    if (block.size() > 0)
      dimension = std::max(dimension, facts(block.shape).dimension);
  return dimension;
}

std::string counted(std::size_t count, std::string_view one, std::string_view several) {
  return fmt::format("{} {}", count, count == 1 ? one : several);
}

std::string listed(const std::vector<Tag> &tags) {
  constexpr std::size_t most = 12;
  std::vector<std::string> words;
  for (std::size_t i = 0; i < std::min(most, tags.size()); ++i)
    words.push_back(std::to_string(tags[i]));
  return join(words) + (tags.size() > most ? fmt::format(" and {} more", tags.size() - most) : "");
}

std::vector<TagArray> find_tag_arrays(const RawMesh &raw) {
  const std::vector<Survey> surveys = survey_arrays(raw, dimension_of(raw));
  std::vector<TagArray> arrays;
  for (const Survey &survey : surveys)
    if (!survey.misfit)
      arrays.push_back(
          {survey.name, survey.distinct(), survey.rank() == best_rank(surveys), !survey.fraction});
  return arrays;
}

void choose_tags(RawMesh &raw, const MendOptions &options, Log &log) {
  const int dimension = dimension_of(raw);
  const std::vector<Survey> surveys = survey_arrays(raw, dimension);
  const Survey &chosen = choose_array(surveys, options);
  if (options.tag_array.empty())
    log.info(guess(fmt::format("Tags come from the array '{}'.", chosen.name), "Mesh/Tag array"));
  if (raw.bath_clues.array != chosen.name)
    raw.bath_clues = {};
  if (chosen.fraction)
    log.warn(
        fmt::format("The array '{}' holds fractions, such as {:g}, and may be a measure rather "
                    "than tags. Its values are rounded down, since it was named.",
                    chosen.name, *chosen.fraction));
  else if (std::ranges::count(raw.float_arrays, chosen.name) > 0)
    log.info("The tags are stored as floats: read them as whole numbers.");
  const double spare_tag = chosen.values.contains(0) ? *chosen.values.rbegin() + 1 : 0;
  if (chosen.has_untagged)
    log.info(fmt::format("Gave the tag {} to the elements that have none.", spare_tag));
  else if (chosen.values.contains(0))
    log.info("Tag 0 counts as a tag like any other.");
  const auto face_array = choose_face_array(survey_arrays(raw, dimension - 1), chosen.name, log);

  std::map<Shape, std::size_t> dropped;
  std::erase_if(raw.blocks, [&](const ElementBlock &block) {
    const bool is_kept = facts(block.shape).dimension >= dimension - (face_array ? 1 : 0);
    if (!is_kept && block.size() > 0)
      dropped[block.shape] += block.size();
    return !is_kept || block.size() == 0;
  });
  for (const auto &[shape, count] : dropped)
    log.info(fmt::format("Dropped {} among the elements.",
                         counted(count, facts(shape).name, facts(shape).plural)));
  for (ElementBlock &block : raw.blocks)
    if (facts(block.shape).dimension == dimension)
      keep_only_array(block, chosen.name, spare_tag);
    else
      keep_only_array(block, *face_array, no_tag);
}

void assign_domains(TaggedMesh &mesh, std::span<const Index> neighbours, const Topology &topology,
                    const BathClues &clues, const MendOptions &options, Log &log) {
  const std::vector<Tag> tags = mesh.cell_numbers;
  const std::vector<Tag> bath =
      options.bath_tags ? named_bath(mesh, options, log) : default_bath(mesh, topology, clues, log);
  if (tags.size() == 1 && !bath.empty())
    throw InputError(options.place,
                     fmt::format("Every element has the tag {}, so there is no cell. Give the bath "
                                 "and each cell a tag of its own.",
                                 tags[0]));
  if (bath.size() == tags.size())
    throw InputError(place_or(options.bath_tags_place, options.place),
                     fmt::format("Extracellular tags: all of {} are bath, so there is no cell. "
                                 "Leave the cells' tags out.",
                                 listed(tags)));
  if (tags.back() - tags.front() >= static_cast<Tag>(tags.size()))
    log.info(fmt::format("The tags {} are not consecutive; cells keep them as their numbers.",
                         listed(tags)));
  make_bath(mesh, bath);
  const Pieces pieces = find_pieces(mesh, neighbours);
  describe_pieces(mesh, pieces, options.split_tags, log);
  if (options.split_tags)
    split_tags(mesh, pieces, tags.back(), log);
  if (!bath.empty())
    describe_boundary(mesh, topology.boundary, log);
}

} // namespace emi
