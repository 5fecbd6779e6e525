#include "variations.h"

#include "drive_times.h"

#include <emi/base/hash.h>
#include <emi/experiment/gap_junctions.h>
#include <emi/experiment/membrane_map.h>
#include <emi/experiment/stimulus.h>

#include <cassert>
#include <set>

namespace emi::condensed {
namespace {

constexpr std::size_t most_discrete_values = 5;
/// The slope of a gate, in mV, against which a potential's spread counts.
constexpr double potential_scale = 10;
/// Stands for a value that is not finite, which so gets patches of its own and is then refused.
constexpr double no_value = 1e300;

const std::vector<std::string> &extra_variables() {
  static const std::vector<std::string> names{"default", "t", "t_pulse"};
  return names;
}

bool has_few_values(std::span<const double> values) {
  std::set<float> distinct;
  for (const double value : values)
    if (distinct.insert(static_cast<float>(std::clamp(value, -1e30, 1e30)));
        distinct.size() > most_discrete_values)
      return false;
  return true;
}

} // namespace

/// A tissue of one point, at which a thread takes the formulas.
struct Variations::Workspace {
  Tissue tissue;
  struct Compiled {
    Formula formula;
    Expression expression;
    std::optional<TimeExpression> in_time;
  };
  std::vector<Compiled> formulas;

  explicit Workspace(std::span<const NamedField> fields) {
    tissue.cells.resize(2);
    tissue.interface = {.area = {1}, .position = {{}}, .cell = {0}, .neighbour = {1}};
    for (const NamedField &field : fields)
      tissue.interface.fields.push_back({field.name, {0}});
  }
};

struct Variations::Source {
  Surface::Kind kind = Surface::Kind::membrane;
  Value key;
  std::optional<TagList> cells;
  /// The section's selection, and then the value within it. Without one, this is the selection.
  std::vector<double> tag_area;
  std::optional<std::size_t> where, value;
  std::optional<std::size_t> coefficient; ///< Of the value as a TimeExpression, in its place.
  std::optional<std::size_t> field;       ///< Or a field of the mesh, as it is.
  std::array<double, 3> extras{1, 0, 0};

  std::array<bool, 3> uses_axis{};
  bool uses_cell = false, uses_time = false, is_potential = false;
  double largest = 0; ///< Over the tissue.

  bool covers(const SurfaceAt &at) const {
    return at.surface.kind == kind &&
           (!cells || cells->contains(at.cells[0]) ||
            (kind == Surface::Kind::disc && cells->contains(at.cells[1])));
  }
};

Key declared_key(const Schema &schema, std::string_view name) {
  const auto found = std::ranges::find(schema.keys, name, &Key::name);
  assert(found != schema.keys.end());
  return *found;
}

Variations::Variations(const Communicator &ranks, const Decomposition &tissue, const Section &root)
    : tissue_(tissue) {
  Schema schema;
  declare_membranes(schema);
  declare_gap_junctions(schema);
  Stimulus::declare(schema);
  for (const Schema &declared : schema.subsections) {
    using enum Surface::Kind;
    const Surface::Kind kind = declared.name == "Gap junctions" ? disc : membrane;
    if (declared.naming == Schema::Naming::optional)
      add_section(root, root.subsection(declared.name), declared, kind);
    for (const Section &section : root.named_subsections(declared.name))
      add_section(root, section, declared, kind);
  }
  // A morphology's soma has a site for its spikes, though no key may tell it from the rest.
  if (const auto type = std::ranges::find(tissue.fields, "type", &NamedField::name);
      type != tissue.fields.end())
    sources_.push_back({.field = type - tissue.fields.begin()});
  find_scales();
  for (Source &source : sources_)
    source.largest = source.value ? ranks.max(source.largest) : 0;
}

Variations::~Variations() = default;

void Variations::add_section(const Section &root, const Section &section, const Schema &schema,
                             Surface::Kind kind) {
  const bool is_stimulus = schema.name == "Stimulus";
  const emi::Surface points =
      kind == Surface::Kind::disc ? emi::Surface::discs : emi::Surface::membranes;
  // Adds a formula to a source, and tells whether it differs within a cell.
  const auto read = [&](const Value &value, Source &source, std::optional<std::size_t> &place) {
    const Workspace scratch(tissue_.fields);
    const Formula formula(scratch.tissue, points, section, value, extra_variables());
    bool varies = false;
    for (int a = 0; a < 3; ++a)
      if (formula.uses(std::string(1, "xyz"[a])))
        varies = source.uses_axis[a] = true;
    for (const NamedField &field : tissue_.fields)
      varies = varies || formula.uses(field.name);
    if (!varies)
      return false;
    for (const char *name : {"cell", "neighbour", "uniform", "normal"})
      source.uses_cell = source.uses_cell || formula.uses(name);
    source.uses_time = formula.uses("t") || formula.uses("t_pulse");
    place = recipes_.size();
    recipes_.push_back({points, section, value});
    return true;
  };
  const auto can_vary = [](const Value &value) { // Spares thousands of plain sections the parser.
    return value.is_set() && !value.is("closed") &&
           std::ranges::any_of(value.text(), [](unsigned char c) { return std::isalpha(c) != 0; });
  };

  Source selection{.kind = kind, .key = section[where_key]};
  if (const Value cells = section[cells_key]; !cells.is("all"))
    selection.cells = cells.tags();
  if (can_vary(selection.key))
    read(selection.key, selection, selection.where);
  if (const Value tags = section[surface_tags_key]; !tags.is("all")) {
    for (const TagList list = tags.tags(); const Interface::TaggedSurface &tagged : tissue_.tagged)
      for (std::size_t k = 0; k < tagged.points.size() && list.contains(tagged.tag); ++k) {
        selection.tag_area.resize(
            std::max<std::size_t>(selection.tag_area.size(), tagged.points[k] + 1));
        selection.tag_area[tagged.points[k]] += tagged.area[k];
      }
    selection.key = selection.where ? selection.key : tags;
  }
  if (selection.where || !selection.tag_area.empty())
    sources_.push_back(selection);

  const auto add = [&](const Value &value, bool is_potential) {
    Source source = selection;
    source.key = value;
    source.is_potential = is_potential;
    if (!can_vary(value) || !read(value, source, source.value))
      return;
    if (!is_stimulus || !source.uses_time)
      return sources_.push_back(std::move(source));
    const Pulses pulses(section, Pulses::Default::one_millisecond);
    for (const auto [t, t_pulse] : moments_in(first_pulses(pulses, root).front(), 9)) {
      source.extras = {1, t, t_pulse};
      sources_.push_back(source);
    }
    // Its parts that vary in space alone cover all that it does between those moments.
    const Workspace scratch(tissue_.fields);
    const Formula formula(scratch.tissue, points, section, value, extra_variables());
    source.is_potential = false;
    for (std::size_t k = TimeExpression(value.text(), formula.variables()).coefficient_count();
         k-- > 0;) {
      source.coefficient = k;
      sources_.push_back(source);
    }
  };
  for (const Key &key : schema.keys)
    for (const std::string_view name : {"Capacitance", "Resistance", "Current density",
                                        "Conductance", "Reversal potential", "Clamp potential"})
      if (key.name == name)
        add(section[key], key.unit == "mV");
  for (const Schema &inner : schema.subsections)
    for (const Value &value : section.subsection(inner.name).values())
      add(value, inner.name == "Initial state" && (value.name() == "v" || value.name() == "V"));
}

std::shared_ptr<Variations::Workspace> Variations::borrow() const {
  const std::lock_guard lock(mutex_);
  if (idle_.empty()) {
    Workspace &made = *idle_.emplace_back(std::make_unique<Workspace>(tissue_.fields));
    for (const auto &[points, section, value] : recipes_) {
      Formula formula(made.tissue, points, section, value, extra_variables());
      Expression expression = value.expression(formula.variables());
      std::optional<TimeExpression> in_time;
      if (formula.uses("t") || formula.uses("t_pulse"))
        in_time.emplace(value.text(), formula.variables());
      made.formulas.push_back({std::move(formula), std::move(expression), std::move(in_time)});
    }
  }
  Workspace *taken = idle_.back().release();
  idle_.pop_back();
  return {taken, [this](Workspace *returned) {
            const std::lock_guard again(mutex_);
            idle_.emplace_back(returned);
          }};
}

/// From some points in some blocks. It serves only to let the far tail of a bump be.
void Variations::find_scales() {
  constexpr std::size_t most_blocks = 1009, points_of_surface = 16;
  const Repetition &repetition = tissue_.repetition;
  std::multimap<std::size_t, const Surface *> of_block;
  for (const Surface &surface : tissue_.surfaces)
    if (surface.kind != Surface::Kind::face)
      of_block.emplace(tissue_.subdomains[surface.between[0]].block, &surface);
  const std::size_t count = std::min(repetition.count(), most_blocks);
  for (Source &source : sources_)
    for (std::size_t k = 0; k < count && source.value; ++k) {
      const std::size_t block = count < most_blocks ? k : mix(0, k) % repetition.count();
      for (auto [next, end] = of_block.equal_range(repetition.sample_of(block)); next != end;
           ++next) {
        const Surface &surface = *next->second;
        const Tag cell = repetition.is_lattice
                             ? static_cast<Tag>(block + 1)
                             : tissue_.cells[tissue_.subdomains[surface.between[0]].cell].number;
        if (const SurfaceAt at{surface, repetition.shift_of(block), {cell, cell + 1}};
            source.covers(at))
          for (const double value : evaluate(source, at, 1 + surface.size() / points_of_surface))
            source.largest = std::max(source.largest, value == no_value ? 0 : std::abs(value));
      }
    }
}

std::vector<double> Variations::evaluate(const Source &source, const SurfaceAt &at,
                                         std::size_t stride) const {
  const std::shared_ptr<Workspace> borrowed = borrow();
  Workspace &own = *borrowed;
  Interface &point = own.tissue.interface;
  point.membrane_points = source.kind == Surface::Kind::membrane ? 1 : 0;
  own.tissue.cells[0].number = at.cells[0];
  own.tissue.cells[1].number = at.cells[1];
  std::vector<double> variables, values;
  const auto take = [&](std::size_t k) {
    const auto &[formula, expression, in_time] = own.formulas[k];
    variables.resize(formula.variables().size());
    formula.set_spatial_variables(0, variables.data());
    std::ranges::copy(source.extras, variables.end() - std::ssize(source.extras));
    const double value = source.coefficient && in_time && k == source.value
                             ? in_time->coefficients(variables)[*source.coefficient]
                             : expression(variables);
    return std::isfinite(value) ? value : no_value;
  };
  const Surface &surface = at.surface;
  for (std::size_t p = 0; p < surface.size(); p += stride) {
    point.position[0] = surface.position[p] + at.shift;
    for (std::size_t f = 0; f < tissue_.fields.size(); ++f)
      point.fields[f].values[0] = tissue_.fields[f].values[surface.fine_point[p]];
    double value = source.field ? point.fields[*source.field].values[0] : 1;
    if (!source.tag_area.empty() &&
        (surface.fine_point[p] >= source.tag_area.size() ||
         source.tag_area[surface.fine_point[p]] < (0.5 - 1e-9) * surface.area[p]))
      value = 0;
    if (value != 0 && source.where)
      if (const double chosen = take(*source.where); chosen == 0 || chosen == no_value)
        value = chosen;
    values.push_back(value == 1 && source.value ? take(*source.value) : value);
  }
  return values;
}

std::vector<Variation> Variations::on(const SurfaceAt &at) const {
  std::vector<Variation> found;
  for (std::size_t k = 0; k < sources_.size(); ++k) {
    const Source &source = sources_[k];
    if (!source.covers(at))
      continue;
    std::vector<double> values = evaluate(source, at, 1);
    if (std::ranges::count(values, values[0]) == std::ssize(values))
      continue;
    const bool is_discrete = source.field || has_few_values(values);
    found.push_back({k, std::move(values), is_discrete,
                     source.is_potential ? potential_scale : 0.02 * source.largest,
                     source.is_potential});
  }
  return found;
}

std::uint64_t Variations::signature(const SurfaceAt &at) const {
  std::uint64_t hash = 0;
  for (std::size_t k = 0; k < sources_.size(); ++k) {
    const Source &source = sources_[k];
    if (!source.covers(at))
      continue;
    hash = mix(hash, k);
    for (int a = 0; a < 3; ++a)
      if (source.uses_axis[a])
        hash = mix(hash, std::bit_cast<std::uint64_t>(at.shift[a]));
    if (source.uses_cell)
      hash = mix(mix(hash, at.cells[0]), at.cells[1]);
  }
  return hash;
}

const Value &Variations::key(std::size_t source) const {
  return sources_[source].key;
}

} // namespace emi::condensed
