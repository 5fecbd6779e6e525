#include <emi/experiment/protocol.h>

#include <emi/base/hash.h>

#include <emi/parallel/loops.h>
#include <emi/tissue/distribution.h>

#include <fmt/core.h>

#include <cmath>
#include <utility>

namespace emi {
namespace {

constexpr double never = std::numeric_limits<double>::infinity();

bool has_edge_within(const TimeCourse &course, double after, double until) {
  return course.next_edge(after, until) <= until + time_slack(until);
}

bool is_crowded(const TimeCourse &course, double time, double step) {
  constexpr int most_edges = 4; // As many as a biphasic pulse has.
  if (!course.formula_can_jump())
    return false;
  double edge = time;
  for (int k = 0; k <= most_edges && edge < time + step; ++k)
    edge = course.next_edge(edge, time + step);
  return edge < time + step;
}

/// Adds a stimulus with these values to the membranes.
void add_to_membranes(const Stimulus &stimulus, std::span<const double> values, double *density,
                      double *conductance, double *battery) {
  for_chunks(stimulus.points.size(), [&](std::size_t begin, std::size_t end) {
    for (std::size_t k = begin; k < end; ++k) {
      const Index p = stimulus.points[k];
      const double value = values[values.size() == 1 ? 0 : k];
      if (stimulus.kind == Stimulus::Kind::current_density) {
        density[p] += value;
      } else if (stimulus.kind == Stimulus::Kind::synapse) {
        conductance[p] += value;
        battery[p] += value * stimulus.reversal_potential[k];
      } else { // Where clamps overlap, the later one holds.
        conductance[p] = clamp_conductance;
        battery[p] = clamp_conductance * value;
      }
    }
  });
}

} // namespace

void Protocol::declare(Schema &root) {
  BoundaryPotential::declare(root);
  Stimulus::declare(root);
}

std::string Protocol::Input::name() const {
  return stimulus != nullptr ? "Stimulus " + stimulus->section.label() : "Boundary/Potential";
}

Protocol::Protocol(const Tissue &tissue, const Section &root, double end_time, Log &log)
    : density(tissue.interface.membrane_points), tissue_(tissue), end_time_(end_time),
      is_held_(ranks_of(tissue).any(!tissue.bath->fixed.empty())),
      boundary_(BoundaryPotential::read(*tissue.bath, root, is_held_)) {
  if (boundary_)
    boundary_->course.pulses.warn_of_idle_keys(root.subsection("Boundary"), end_time, log);
  const std::vector<Section> sections = root.named_subsections("Stimulus");
  stimuli_.reserve(sections.size()); // The inputs point at them.
  for (const Section &section : sections) {
    const Stimulus &stimulus = stimuli_.emplace_back(tissue, section, log);
    stimulus.course.pulses.warn_of_idle_keys(section, end_time, log);
    const bool is_clamp = stimulus.kind == Stimulus::Kind::clamp;
    inputs_.push_back(
        {&stimulus.course, is_clamp || stimulus.is_field() ? Edge::hard : Edge::soft, &stimulus});
    returns_through_bath_ = returns_through_bath_ || (!is_held_ && stimulus.electrode_cell);
    if (conductance.empty() && (is_clamp || stimulus.kind == Stimulus::Kind::synapse)) {
      conductance = Buffer<double>(density.size());
      battery = Buffer<double>(density.size());
    }
  }
  if (boundary_)
    inputs_.push_back({&boundary_->course, Edge::hard, nullptr});
  for (const Input &input : inputs_) {
    any_varies_ = any_varies_ || input.course->varies();
    if (input.stimulus == nullptr || input.stimulus->is_field())
      has_varying_field_ = has_varying_field_ || input.course->varies();
    if (const double start = input.course->pulses.first_start(); start >= end_time)
      log.warn(
          fmt::format("{} starts at {:g} ms, which is not before Time/End.", input.name(), start));
  }

  // Each step checks the balance too. This finds most mistakes before any solving.
  constexpr int edges = 100, samples = 7;
  double time = 0;
  for (int edge = 0; !is_held_ && edge < edges && time < end_time; ++edge) {
    double next = end_time;
    for (const Stimulus &stimulus : stimuli_)
      if (stimulus.kind == Stimulus::Kind::electrode)
        next = std::min(next, stimulus.course.next_edge(time, end_time));
    for (int k = 0; k < samples; ++k) {
      const double now = std::lerp(time, next, (k + 0.5) / samples);
      require_balanced_electrodes(now, [&](std::size_t j) { return stimuli_[j].current(now); });
    }
    time = next;
  }
}

void Protocol::require_balanced_electrodes(double time,
                                           const std::function<double(std::size_t)> &current) {
  double net = 0, total = 0;
  const Stimulus *culprit = nullptr;
  for (std::size_t k = 0; k < stimuli_.size(); ++k)
    if (const double own = stimuli_[k].kind == Stimulus::Kind::electrode ? current(k) : 0;
        own != 0) {
      net += own;
      total += std::abs(own);
      culprit = &stimuli_[k];
    }
  strongest_electrodes_ = std::max(strongest_electrodes_, total);
  if (culprit != nullptr && std::abs(net) > 1e-7 * strongest_electrodes_ + 1e-9)
    culprit->section.fail(fmt::format(
        "at t = {:g} ms the electrodes inject {:g} nA in all, and with no fixed face that has "
        "nowhere to go. Set Boundary/Fixed faces, or add an electrode with the opposite current.",
        time, net));
}

Sampling Protocol::sampling_of(const Stimulus &stimulus) const {
  return step_.at_start                           ? Sampling::start
         : stimulus.kind == Stimulus::Kind::clamp ? Sampling::held
                                                  : Sampling::end;
}

/// A clamp or a field sets the potentials at once, so that its present value counts, and not its
/// integral. But electrodes that must cancel are all taken alike.
bool Protocol::conserves_charge(const Stimulus &stimulus) const {
  return stimulus.course.varies() && sampling_of(stimulus) == Sampling::end &&
         (!stimulus.is_field() || returns_through_bath_);
}

void Protocol::set_boundary() {
  const double weight = boundary_->course.weight(step_.begin, step_.end, Sampling::end);
  if (weight != boundary_weight_ || (weight > 0 && boundary_->course.varies()))
    fixed_values = boundary_->values(step_.begin, step_.end);
  boundary_weight_ = weight;
}

void Protocol::set_step(const StepStencil &step) {
  step_ = step;
  if (boundary_)
    set_boundary();

  std::vector<double> weights;
  weights.reserve(stimuli_.size());
  bool varies = false;
  for (const Stimulus &stimulus : stimuli_) {
    weights.push_back(stimulus.course.weight(step.begin, step.end, sampling_of(stimulus)));
    varies = varies || (weights.back() > 0 && stimulus.course.varies());
  }
  if (!varies && weights == weights_)
    return;
  weights_ = std::move(weights);
  is_at_end_stale_ = true;

  for (Buffer<double> *values : {&density, &conductance, &battery})
    for_chunks(values->size(), [&](std::size_t first, std::size_t last) {
      std::fill(values->data() + first, values->data() + last, 0.0);
    });
  sources.clear();
  clamps_on = 0;
  std::vector<double> currents(stimuli_.size());
  for (std::size_t k = 0; k < stimuli_.size(); ++k) {
    if (weights_[k] == 0)
      continue;
    Stimulus &stimulus = stimuli_[k];
    const std::vector<double> values =
        conserves_charge(stimulus) ? stimulus.conserving_values(step)
                                   : stimulus.values(step.begin, step.end, sampling_of(stimulus));
    add_to_membranes(stimulus, values, density.data(), conductance.data(), battery.data());
    if (stimulus.kind == Stimulus::Kind::clamp)
      clamps_on = mix(clamps_on, k);
    if (stimulus.kind == Stimulus::Kind::electrode && !values.empty()) {
      currents[k] = values[0];
      stimulus.electrode.for_terms(0, [&](Index unknown, double share) {
        sources.push_back({unknown, share * values[0] * nanoampere});
      });
    }
  }
  if (!is_held_)
    require_balanced_electrodes(step.end, [&](std::size_t k) { return currents[k]; });
}

double Protocol::applied_current(std::size_t point, double v) const {
  const auto current = [&](const auto &inflow, const auto &g, const auto &g_times_e) {
    return inflow[point] + (g.empty() ? 0 : g_times_e[point] - g[point] * v);
  };
  if (!any_varies_)
    return current(density, conductance, battery);
  auto &[inflow, g, g_times_e] = at_end_;
  if (std::exchange(is_at_end_stale_, false)) {
    inflow.assign(density.size(), 0);
    g.assign(conductance.size(), 0);
    g_times_e.assign(battery.size(), 0);
    for (std::size_t k = 0; k < weights_.size(); ++k)
      if (const Stimulus &stimulus = stimuli_[k]; weights_[k] > 0)
        add_to_membranes(stimulus, stimulus.values(step_.begin, step_.end, sampling_of(stimulus)),
                         inflow.data(), g.data(), g_times_e.data());
  }
  return current(inflow, g, g_times_e);
}

Protocol::Outlook Protocol::outlook(double last_begin, double time, double until,
                                    double shortest) const {
  Outlook own{last_begin < 0 ? Edge::soft : Edge::none, never, never};
  for (const Input &input : inputs_) {
    const TimeCourse &course = *input.course;
    const bool has_switched = has_edge_within(course, last_begin, time);
    const bool crowded = has_switched && is_crowded(course, time, shortest);
    const double next = crowded ? course.pulses.next_edge(time) : course.next_edge(time, until);
    own.next_edge = std::min(own.next_edge, next);
    own.is_crowded = own.is_crowded || crowded;
    if (has_switched) {
      own.edge = std::max(own.edge, input.edge);
      own.pulse = std::min(own.pulse, next - time);
    }
  }
  if (!any_varies_)
    return own;
  double all[] = {static_cast<double>(own.edge), -own.next_edge, -own.pulse,
                  own.is_crowded ? 1.0 : 0.0};
  ranks_of(tissue_).reduce(all, Communicator::Operation::max);
  return {static_cast<Edge>(all[0]), -all[1], -all[2], all[3] > 0};
}

Edge Protocol::edge_within(double after, double until) const {
  Edge edge = after < 0 ? Edge::soft : Edge::none;
  for (const Input &input : inputs_)
    if (input.edge > edge && has_edge_within(*input.course, after, until))
      edge = input.edge;
  return any_varies_ ? static_cast<Edge>(ranks_of(tissue_).max(static_cast<double>(edge))) : edge;
}

double Protocol::resolving_step(double time, double step, double shortest) const {
  if (!any_varies_)
    return step;
  for (const Input &input : inputs_)
    while (step > shortest && !input.course->is_nearly_linear(time, time + step, 0.02))
      step = std::max(step / 2, shortest);
  return ranks_of(tissue_).min(step);
}

void Protocol::check_fixed_step(double step, Log &log) const {
  constexpr int edges = 100, most_warnings = 5;
  std::vector<double> missed(inputs_.size(), -never); // Negated, to take the earliest of all ranks.
  for (std::size_t k = 0; k < inputs_.size(); ++k) {
    const TimeCourse &course = *inputs_[k].course;
    double edge = course.pulses.first_start(), before = -never;
    for (int count = 0; count < edges && edge < end_time_; ++count) {
      if (std::abs(std::remainder(edge, step)) > 1e-6 * step ||
          (edge - before < step / 2 && edge - before > 100 * time_slack(edge))) {
        missed[k] = -edge;
        break;
      }
      before = std::exchange(edge, course.next_edge(edge, end_time_));
    }
  }
  ranks_of(tissue_).reduce(missed, Communicator::Operation::max);
  int count = 0;
  for (std::size_t k = 0; k < inputs_.size(); ++k)
    if (-missed[k] < end_time_ && ++count <= most_warnings)
      log.warn(fmt::format("{} switches at {:g} ms, which is not a multiple of Time/Step = {:g}. "
                           "Leave the step at auto to land on it.",
                           inputs_[k].name(), -missed[k], step));
  if (count > most_warnings)
    log.warn(fmt::format("{} more stimuli switch between two steps.", count - most_warnings));
}

bool Protocol::warn_if_unresolved(double begin, double end, Log &log) const {
  if (!any_varies_)
    return false;
  constexpr double share = 0.25; // As for a sine with four steps in its period.
  const auto own = std::ranges::find_if(inputs_, [&](const Input &input) {
    return !input.course->is_nearly_linear(begin, end, share);
  });
  const auto first =
      static_cast<std::size_t>(ranks_of(tissue_).min(static_cast<double>(own - inputs_.begin())));
  if (first == inputs_.size())
    return false;
  log.warn(fmt::format("{} changes too fast at t = {:g} ms for Time/Step = {:g} to follow it. "
                       "Shorten the step, or leave it at auto.",
                       inputs_[first].name(), begin, end - begin));
  return true;
}

} // namespace emi
