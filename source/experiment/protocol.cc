#include <emi/experiment/protocol.h>

#include <emi/base/hash.h>

#include <emi/parallel/loops.h>
#include <emi/tissue/distribution.h>

#include <fmt/core.h>

#include <cmath>

namespace emi {
namespace {

constexpr Key potential_key{"Potential", "0", "mV",
                            "On the fixed faces: an expression in x, y, z and t."};

/// Whether a signal stays within 2% of its size of the chord over a step.
bool is_nearly_linear(const std::function<double(double)> &value, double scale, double detail,
                      double begin, double step) {
  const int samples = static_cast<int>(std::clamp(step / detail, 4.0, 2000.0));
  const double margin = 4 * time_slack(begin + step); // Keeps clear of a pulse's edges.
  const double first = value(begin + margin), last = value(begin + step - margin);
  double deviation = 0;
  for (int k = 1; k < samples; ++k) {
    const double share = static_cast<double>(k) / samples, here = value(begin + share * step);
    scale = std::max(scale, std::abs(here));
    deviation = std::max(deviation, std::abs(here - std::lerp(first, last, share)));
  }
  return deviation <= 0.02 * scale;
}

} // namespace

void Protocol::declare(Schema &root) {
  root.subsection("Boundary").add({potential_key});
  Stimulus::declare(root);
}

Protocol::Protocol(const Tissue &tissue, const Section &root, double end_time, Log &log)
    : density(tissue.interface.membrane_points), tissue_(tissue), end_time_(end_time),
      boundary_(root.subsection("Boundary")[potential_key].expression({"x", "y", "z", "t"})) {
  for (const Section &section : root.named_subsections("Stimulus")) {
    const Stimulus &stimulus = stimuli_.emplace_back(tissue, section, log);
    if (stimulus.pulses.first_start() >= end_time)
      log.warn(fmt::format("Stimulus {} starts at {:g} ms, which is not before Time/End.",
                           section.label(), stimulus.pulses.first_start()));
    if (conductance.empty() &&
        (stimulus.kind == Stimulus::Kind::synapse || stimulus.kind == Stimulus::Kind::clamp)) {
      conductance = Buffer<double>(density.size());
      battery = Buffer<double>(density.size());
    }
  }

  const bool is_held = ranks_of(tissue).any(!tissue.bath->fixed.empty());
  has_boundary_potential_ = !boundary_.is_constant() || boundary_(std::array<double, 4>{}) != 0;
  if (has_boundary_potential_) {
    if (!is_held)
      boundary_.fail("no face is held at this potential. Set Boundary/Fixed faces.");
    fixed_values.resize(tissue.bath->fixed.size());
    set_boundary(0);
  }
  if (!is_held)
    require_balanced_electrodes();
  find_signals();
}

void Protocol::require_balanced_electrodes() const {
  const auto check = [&](double time) {
    double net = 0, total = 0;
    const Stimulus *culprit = nullptr;
    for (const Stimulus &stimulus : stimuli_)
      if (const auto sample = stimulus.pulses.at(time);
          stimulus.kind == Stimulus::Kind::electrode && sample.weight > 0) {
        net += stimulus.value(sample);
        total += std::abs(stimulus.value(sample));
        culprit = &stimulus;
      }
    if (culprit != nullptr && std::abs(net) > 1e-9 * total)
      culprit->section.fail(fmt::format(
          "at t = {:g} ms the electrodes inject {:g} nA in all, and with no fixed face that has "
          "nowhere to go. Set Boundary/Fixed faces, or add an electrode with the opposite current.",
          time, net));
  };
  constexpr int samples = 7; // Between each two edges.
  for (double time = 0; time < end_time_;) {
    const double next = std::min(next_edge(time), end_time_);
    for (int k = 0; k < samples; ++k)
      check(std::lerp(time, next, static_cast<double>(k) / samples));
    time = next;
  }
}

void Protocol::find_signals() {
  constexpr double usual_detail = 0.005; // ms; how closely an expression in t is sampled.
  constexpr double places[] = {0, 0.21, 0.47, 0.73, 1};
  for (const double share : places) {
    for (const Stimulus &stimulus : stimuli_)
      if (stimulus.varies_in_time() &&
          (stimulus.kind == Stimulus::Kind::electrode || !stimulus.points.empty()))
        signals_.push_back({.value =
                                [&stimulus, share](double time) {
                                  const Pulses::Sample sample = stimulus.pulses.at(time);
                                  return sample.weight > 0 ? stimulus.value(sample, share) : 0;
                                },
                            .detail = std::min(usual_detail, stimulus.pulses.finest_detail())});
    if (boundary_.uses("t") && !fixed_values.empty()) {
      const auto k = static_cast<std::size_t>(share * static_cast<double>(fixed_values.size() - 1));
      signals_.push_back(
          {.value = [this, k](double time) { return boundary_potential(boundary_, k, time); },
           .detail = usual_detail});
    }
  }
  // Irrational spacing, so that the samples of a periodic signal do not all fall on its zeros.
  for (Signal &signal : signals_)
    for (int k = 1; k <= 500; ++k)
      signal.scale = std::max(
          signal.scale, std::abs(signal.value(end_time_ * std::fmod(k * 0.6180339887498949, 1.0))));
}

double Protocol::boundary_potential(const Expression &expression, std::size_t k,
                                    double time) const {
  const Point &at = tissue_.bath->fixed_position[k];
  const double value = expression(std::array{at[0], at[1], at[2], time});
  if (!std::isfinite(value))
    expression.fail(fmt::format("it is {:g} at ({:g}, {:g}, {:g}) µm and t = {:g} ms, but it must "
                                "be finite.",
                                value, at[0], at[1], at[2], time));
  return value;
}

void Protocol::set_boundary(double time) {
  constexpr std::size_t chunk = 8192;
  for_tasks((fixed_values.size() + chunk - 1) / chunk, [&](std::size_t task) {
    const Expression own(boundary_);
    for (std::size_t k = task * chunk; k < std::min(fixed_values.size(), (task + 1) * chunk); ++k)
      fixed_values[k] = boundary_potential(own, k, time);
  });
}

void Protocol::apply(const Stimulus &stimulus, const Pulses::Sample &sample) {
  const std::vector<double> values = stimulus.values(sample);
  if (stimulus.kind == Stimulus::Kind::electrode)
    stimulus.electrode.for_terms(0, [&](Index unknown, double share) {
      sources.push_back({unknown, share * sample.weight * values[0] * nanoampere});
    });
  for_chunks(stimulus.points.size(), [&](std::size_t begin, std::size_t end) {
    for (std::size_t k = begin; k < end; ++k) {
      const Index p = stimulus.points[k];
      if (stimulus.kind == Stimulus::Kind::current_density) {
        density[p] += sample.weight * values[k];
      } else if (stimulus.kind == Stimulus::Kind::synapse) {
        conductance[p] += sample.weight * values[k];
        battery[p] += sample.weight * values[k] * stimulus.reversal_potential[k];
      } else { // Where clamps overlap, the later one holds.
        conductance[p] = clamp_conductance;
        battery[p] = clamp_conductance * values[k];
      }
    }
  });
}

void Protocol::set_step(double begin, double end, bool at_start) {
  if (boundary_.uses("t"))
    set_boundary(end);

  std::vector<Pulses::Sample> samples;
  std::vector<double> weights;
  bool varies = false;
  for (const Stimulus &stimulus : stimuli_) {
    Pulses::Sample sample = at_start ? stimulus.pulses.at(begin) : stimulus.pulses.over(begin, end);
    if (stimulus.kind == Stimulus::Kind::clamp)
      sample.weight = std::round(sample.weight);
    varies = varies || (sample.weight > 0 && stimulus.varies_in_time());
    samples.push_back(sample);
    weights.push_back(sample.weight);
  }
  if (!varies && weights == weights_)
    return;
  weights_ = std::move(weights);

  for (Buffer<double> *values : {&density, &conductance, &battery})
    for_chunks(values->size(), [&](std::size_t first, std::size_t last) {
      std::fill(values->data() + first, values->data() + last, 0.0);
    });
  sources.clear();
  clamps_on = 0;
  for (std::size_t k = 0; k < stimuli_.size(); ++k)
    if (samples[k].weight > 0) {
      apply(stimuli_[k], samples[k]);
      if (stimuli_[k].kind == Stimulus::Kind::clamp)
        clamps_on = mix(clamps_on, k);
    }
}

double Protocol::next_edge(double time) const {
  double next = std::numeric_limits<double>::infinity();
  for (const Stimulus &stimulus : stimuli_)
    next = std::min(next, stimulus.pulses.next_edge(time));
  return next;
}

Edge Protocol::edge_within(double after, double until) const {
  Edge edge = after >= 0 ? Edge::none : has_boundary_potential_ ? Edge::hard : Edge::soft;
  for (const Stimulus &stimulus : stimuli_)
    if (stimulus.pulses.next_edge(after) <= until + time_slack(until)) {
      const bool is_field = stimulus.kind == Stimulus::Kind::electrode && !stimulus.electrode_cell;
      edge = std::max(edge,
                      is_field || stimulus.kind == Stimulus::Kind::clamp ? Edge::hard : Edge::soft);
    }
  return edge;
}

double Protocol::resolving_step(double time, double step, double shortest) const {
  for (const Signal &signal : signals_)
    while (step > shortest &&
           !is_nearly_linear(signal.value, signal.scale, signal.detail, time, step))
      step = std::max(step / 2, shortest);
  return ranks_of(tissue_).min(step);
}

void Protocol::check_fixed_step(double step, Log &log) const {
  for (const Stimulus &stimulus : stimuli_) {
    double edge = stimulus.pulses.first_start();
    for (int k = 0; k < 100 && edge < end_time_; ++k, edge = stimulus.pulses.next_edge(edge))
      if (std::abs(std::remainder(edge, step)) > 1e-6 * step) {
        log.warn(fmt::format("Stimulus {} switches at {:g} ms, which is not a multiple of "
                             "Time/Step = {:g}. Leave the step at auto to land on it.",
                             stimulus.section.label(), edge, step));
        break;
      }
  }
}

} // namespace emi
