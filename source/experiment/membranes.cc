#include <emi/experiment/membranes.h>

#include <emi/parallel/digest.h>

#include <emi/base/text.h>
#include <emi/parallel/loops.h>

#include <fmt/core.h>

#include <cassert>
#include <cmath>
#include <filesystem>

namespace emi {
namespace {

/// The part of `whole` at these points, for reading. With no points, that is `whole` itself.
template <typename T, typename U>
std::span<T> gather(std::span<T> whole, std::span<const Index> points, Buffer<U> &scratch) {
  if (points.empty())
    return whole;
  for_chunks(points.size(), [&](std::size_t begin, std::size_t end) {
    for (std::size_t k = begin; k < end; ++k)
      scratch[k] = whole[points[k]];
  });
  return {scratch.data(), points.size()};
}

/// The same, for writing; scatter() must follow.
template <typename T>
std::span<T> room(std::span<T> whole, std::span<const Index> points, Buffer<T> &scratch) {
  return points.empty() ? whole : std::span(scratch.data(), points.size());
}

template <typename T>
void scatter(const Buffer<T> &scratch, std::span<const Index> points, std::span<T> whole) {
  for_chunks(points.size(), [&](std::size_t begin, std::size_t end) {
    for (std::size_t k = begin; k < end; ++k)
      whole[points[k]] = scratch[k];
  });
}

bool have_same_states(const Model &a, const Model &b) {
  return a.name() == b.name() && std::ranges::equal(a.states(), b.states(), {},
                                                    &Model::Variable::name, &Model::Variable::name);
}

} // namespace

Membranes::Membranes(std::vector<Population> populations, bool repeatable, Log &log) {
  std::size_t largest = 0;
  for (Population &population : populations) {
    population.settings.repeatable = repeatable;
    largest = std::max(largest, population.points.size());
    members_.push_back(
        {population.model, std::move(population.points), population.settings.count, nullptr});
    if (population.settings.count > 0)
      members_.back().patches =
          std::make_unique<Patches>(population.model, population.settings, log);
  }
  for (Buffer<double> &scratch : scratch_)
    scratch = Buffer<double>(largest);
  slope_scratch_ = Buffer<float>(largest);
}

void Membranes::allow_error(double tolerance, Log &log) {
  for (const Member &member : members_)
    if (member.patches)
      member.patches->allow_error(tolerance, log);
}

void Membranes::initial_potential(std::span<double> v) {
  for (const Member &member : members_) {
    if (!member.patches)
      continue;
    member.patches->initial_potential(room(v, member.points, scratch_[0]));
    scatter(scratch_[0], member.points, v);
  }
}

void Membranes::step_isolated(double time, double step, std::span<double> v,
                              std::span<const double> stimulus,
                              std::span<const double> capacitance) {
  for (const Member &member : members_) {
    if (!member.patches)
      continue;
    member.patches->step_isolated(time, step, gather(v, member.points, scratch_[0]),
                                  gather(stimulus, member.points, scratch_[1]),
                                  gather(capacitance, member.points, scratch_[2]));
    scatter(scratch_[0], member.points, v);
  }
}

void Membranes::step_states(double time, double step, std::span<const double> v_begin,
                            std::span<const double> v_end, std::span<double> current,
                            std::span<float> slope) {
  for (const Member &member : members_) {
    if (!member.patches)
      continue;
    member.patches->step_states(time, step, gather(v_begin, member.points, scratch_[0]),
                                gather(v_end, member.points, scratch_[1]),
                                room(current, member.points, scratch_[2]),
                                room(slope, member.points, slope_scratch_));
    scatter(scratch_[2], member.points, current);
    scatter(slope_scratch_, member.points, slope);
  }
}

void Membranes::accept() {
  for (const Member &member : members_)
    if (member.patches)
      member.patches->accept();
}

std::optional<Numbering> Membranes::Member::order(const Tissue &tissue) const {
  if (!tissue.distribution)
    return std::nullopt;
  std::vector<double> in_cell(tissue.cells.size());
  for (std::size_t patch = 0; patch < count; ++patch)
    ++in_cell[tissue.interface.cell[point(patch)]];
  return number_by_cell(ranks_of(tissue), in_cell);
}

std::string Membranes::identity(const Tissue &tissue) const {
  std::vector<std::string> parts;
  for (const Member &member : members_) {
    const std::optional<Numbering> order = member.order(tissue);
    const auto words_of = [&](std::size_t patch) {
      const std::uint64_t point = member.point(patch);
      return std::array{order ? tissue.distribution->points.whole(point) : point};
    };
    std::uint64_t digest = 0;
    if (members_.size() > 1)
      digest = digest_in_order(ranks_of(tissue), order ? &*order : nullptr, member.count, words_of);
    for (const Model::Variable &state : member.model.states())
      digest = mix_text(digest, state.name);
    parts.push_back(fmt::format("{} on {} nodes (digest {:016x})",
                                std::filesystem::path(member.model.name()).filename().string(),
                                order ? order->total : member.count, digest));
  }
  return join(parts);
}

void Membranes::transfer(Archive &archive, const Tissue &tissue, bool with_history) {
  for (std::size_t k = 0; k < members_.size(); ++k) {
    const Member &member = members_[k];
    const std::optional<Numbering> order = member.order(tissue);
    Buffer<double> values(member.count);
    for (std::size_t state = 1; state < member.model.states().size(); ++state) {
      if (member.patches && !archive.is_loading())
        member.patches->copy_state(state, values);
      archive.array(fmt::format("states {}/{}", k, member.model.states()[state].name), values,
                    order ? &*order : nullptr);
      if (member.patches && archive.is_loading())
        member.patches->set_state(state, values);
    }

    const std::vector<std::string> records = Patches::forecast_records(member.model);
    const auto name = [&](std::size_t record) {
      return fmt::format("forecast {}/{}", k, records[record]);
    };
    const bool has_forecasts =
        archive.is_loading()
            ? archive.contains(name(0))
            : ranks_of(tissue).any(member.patches && member.patches->has_forecasts());
    for (std::size_t record = 0; with_history && has_forecasts && record < records.size();
         ++record) {
      if (member.patches && !archive.is_loading())
        member.patches->copy_forecast(record, values);
      archive.array(name(record), values, order ? &*order : nullptr);
      if (member.patches && archive.is_loading())
        member.patches->set_forecast(record, values);
    }
  }
}

void Membranes::interpolate_from(const Membranes &old, const Interpolation &points) {
  const std::size_t old_size = old.size();
  for (const Member &member : members_) {
    std::vector<const Member *> sources;
    std::vector<double> is_source(old_size), whole(old_size);
    for (const Member &source : old.members_)
      if (have_same_states(source.model, member.model)) {
        sources.push_back(&source);
        for (std::size_t patch = 0; patch < source.count; ++patch)
          is_source[source.point(patch)] = 1;
      }
    is_source = points.sources(is_source);
    for (std::size_t state = 1; state < member.model.states().size(); ++state) {
      for (const Member *source : sources) {
        Buffer<double> values(source->count);
        if (source->patches)
          source->patches->copy_state(state, values);
        for (std::size_t patch = 0; patch < source->count; ++patch)
          whole[source->point(patch)] = values[patch];
      }
      const std::vector<double> from = points.sources(whole);
      if (!member.patches)
        continue;
      Buffer<double> values(member.count);
      member.patches->copy_state(state, values);
      for_chunks(member.count, [&](std::size_t begin, std::size_t end) {
        for (std::size_t patch = begin; patch < end; ++patch)
          if (const double share = points.value(member.point(patch), is_source.data()); share > 0)
            values[patch] = points.value(member.point(patch), from.data()) / share;
      });
      member.patches->set_state(state, values);
    }
  }
}

std::size_t Membranes::size() const {
  std::size_t points = 0;
  for (const Member &member : members_)
    points += member.count;
  return points;
}

std::vector<std::optional<std::size_t>> Membranes::find(const std::string &name,
                                                        const Place &place) const {
  const auto has_it = [&](const Member &member) { return member.model.has_quantity(name); };
  const bool is_unknown = std::ranges::none_of(members_, has_it);
  std::vector<std::optional<std::size_t>> indices(members_.size());
  for (std::size_t k = 0; k < members_.size(); ++k)
    if (is_unknown || has_it(members_[k]))
      indices[k] = members_[k].model.quantity_index(name, place);
  return indices;
}

void Membranes::get(const std::string &name, double time, std::span<const double> v,
                    std::span<double> values, const Place &place) const {
  assert(v.size() == size() && values.size() == size());
  const std::vector<std::optional<std::size_t>> indices = find(name, place);
  std::ranges::fill(values, std::nan(""));
  for (std::size_t k = 0; k < members_.size(); ++k) {
    const Member &member = members_[k];
    if (!indices[k] || !member.patches)
      continue;
    Buffer<double> own_v(member.points.size()), own(member.points.size());
    member.patches->quantity(*indices[k], time, gather(v, member.points, own_v),
                             room(values, member.points, own));
    scatter(own, member.points, values);
  }
}

void Membranes::set(const std::string &name, std::span<const double> values, std::span<double> v,
                    const Place &place, Log &log) {
  assert(v.size() == size());
  const std::vector<std::optional<std::size_t>> indices = find(name, place);
  if (values.size() != 1 && values.size() != size())
    throw InputError(place, fmt::format("'{}' needs one value, or one for each of the {} membrane "
                                        "points, but has {}.",
                                        name, size(), values.size()));
  if (std::ranges::any_of(values, [](double value) { return std::isinf(value); }))
    throw InputError(place, fmt::format("A value for '{}' is not a finite number.", name));
  for (std::size_t k = 0; k < members_.size(); ++k)
    if (indices[k] && *indices[k] >= members_[k].model.states().size())
      members_[k].model.parameter_index(name, place); // Refuses a formula.

  for (std::size_t k = 0; k < members_.size(); ++k) {
    const Member &member = members_[k];
    if (!indices[k] || !member.patches)
      continue;
    const std::size_t index = *indices[k], states = member.model.states().size();
    const bool is_single = values.size() == 1;
    std::vector<double> own(is_single && index >= states ? 1 : member.count, std::nan(""));
    if (index > 0 && index < states)
      member.patches->copy_state(index, own);
    for (std::size_t patch = 0; patch < own.size(); ++patch)
      if (const double value = values[is_single ? 0 : member.point(patch)]; !std::isnan(value))
        (index == 0 ? v[member.point(patch)] : own[patch]) = value;
    if (index >= states)
      member.patches->set_parameters(
          std::array{PatchSettings::Override{index - states, std::move(own)}}, log);
    else if (index > 0)
      member.patches->set_state(index, own);
  }
}

bool Membranes::has_states() const {
  return std::ranges::any_of(members_,
                             [](const Member &member) { return member.model.states().size() > 1; });
}

bool Membranes::is_parameter(const std::string &name) const {
  return std::ranges::any_of(
      members_, [&](const Member &member) { return member.model.has_parameter(name); });
}

void Membranes::copy_states_from(const Membranes &old) {
  assert(old.size() == size());
  for (const Member &member : members_)
    for (const Member &source : old.members_) {
      if (!member.patches || !source.patches || !have_same_states(source.model, member.model))
        continue;
      if (source.points == member.points) {
        member.patches->copy_states_from(*source.patches);
        continue;
      }
      std::vector<double> whole(size()), from(source.count), own(member.count);
      for (std::size_t state = 1; state < member.model.states().size(); ++state) {
        member.patches->copy_state(state, own);
        source.patches->copy_state(state, from);
        for (std::size_t patch = 0; patch < member.count; ++patch)
          whole[member.point(patch)] = own[patch];
        for (std::size_t patch = 0; patch < source.count; ++patch)
          whole[source.point(patch)] = from[patch];
        for (std::size_t patch = 0; patch < member.count; ++patch)
          own[patch] = whole[member.point(patch)];
        member.patches->set_state(state, own);
      }
    }
}

Membranes::Snapshot Membranes::snapshot() const {
  Snapshot snapshot(members_.size());
  for (std::size_t k = 0; k < members_.size(); ++k)
    if (members_[k].patches)
      snapshot[k].emplace(*members_[k].patches);
  return snapshot;
}

void Membranes::restore(const Snapshot &snapshot) {
  assert(snapshot.size() == members_.size());
  for (std::size_t k = 0; k < members_.size(); ++k) {
    assert(snapshot[k].has_value() == (members_[k].patches != nullptr));
    if (const std::optional<Patches> &patches = snapshot[k])
      *members_[k].patches = *patches;
  }
}

std::pair<const Membranes::Member &, std::size_t> Membranes::locate(std::size_t point) const {
  assert(point < size());
  const Member &member = *std::ranges::find_if(members_, [&](const Member &candidate) {
    return candidate.patches &&
           (candidate.points.empty() || std::ranges::binary_search(candidate.points, point));
  });
  const std::size_t patch = member.points.empty() ? point
                                                  : std::ranges::lower_bound(member.points, point) -
                                                        member.points.begin();
  return {member, patch};
}

std::string Membranes::explain_failure(std::size_t point, double time, double v) const {
  if (point >= size())
    return "";
  const auto [member, patch] = locate(point);
  return member.patches->explain_failure(patch, time, v);
}

std::function<double(double, double)> Membranes::reader(const std::string &name, Index point,
                                                        const Place &place) const {
  const auto [member, patch] = locate(point);
  return
      [patches = member.patches.get(), index = member.model.quantity_index(name, place),
       patch = patch](double time, double v) { return patches->quantity(index, patch, time, v); };
}

} // namespace emi
