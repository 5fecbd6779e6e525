// Times a membrane model's kernels on one core: membrane_kernels [MODEL [PATCHES]]

#include <emi/base/text.h>
#include <emi/membrane/patches.h>
#include <emi/parallel/threads.h>

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <ctime>

namespace {

using namespace emi;

double processor_seconds() {
  return static_cast<double>(std::clock()) / CLOCKS_PER_SEC;
}

/// Patches at potentials spread over 10 mV, so that the lanes of a block read different table rows.
struct Sample {
  Sample(const Model &model, const PatchSettings &settings, Log &log)
      : patches(model, settings, log), v(settings.count), stimulus(v), capacitance(v.size(), 1),
        current(v), slope(v.size()) {
    patches.initial_potential(v);
    for (std::size_t k = 0; k < v.size(); ++k)
      v[k] += 5 * std::sin(0.1 * static_cast<double>(k));
  }

  Patches patches;
  std::vector<double> v, stimulus, capacitance, current;
  std::vector<float> slope;
};

/// The fastest of 40 runs, as the least disturbed, in ns for each of `work` units.
template <typename Action>
double nanoseconds(double work, const Action &action) {
  double fastest = INFINITY;
  for (int run = 0; run < 40; ++run) {
    const double start = processor_seconds();
    action();
    fastest = std::min(fastest, processor_seconds() - start);
  }
  return 1e9 * fastest / work;
}

double split_substep(const Model &model, const PatchSettings &settings, Log &log) {
  Sample s(model, settings, log);
  return nanoseconds(10 * static_cast<double>(s.v.size()),
                     [&] { s.patches.step_isolated(0, 0.01, s.v, s.stimulus, s.capacitance); });
}

double unsplit_step(const Model &model, const PatchSettings &settings, Log &log) {
  Sample s(model, settings, log);
  return nanoseconds(static_cast<double>(s.v.size()), [&] {
    s.patches.step_states(0, 0.02, s.v, s.v, s.current, s.slope);
    s.patches.accept();
  });
}

/// A beat of 400 ms, along the potential of a single patch: 0.02 ms steps for 5 ms, then 2 ms.
double beat_microseconds(const Model &model, PatchSettings settings, double tolerance, Log &log) {
  settings.count = std::min<std::size_t>(settings.count, 4096);
  Sample guide(model, {}, log), s(model, settings, log);
  s.patches.allow_error(tolerance, log);
  std::vector<double> before(s.v.size(), guide.v[0]);
  double seconds = 0;
  for (int k = 0; k < 250 + 198; ++k) {
    const double step = k < 250 ? 0.02 : 2;
    guide.stimulus[0] = k < 50 ? 40 : 0;
    guide.patches.step_isolated(0, step, guide.v, guide.stimulus, guide.capacitance);
    std::ranges::fill(s.v, guide.v[0]);
    const double start = processor_seconds();
    s.patches.step_states(0, step, before, s.v, s.current, s.slope);
    s.patches.accept();
    seconds += processor_seconds() - start;
    before = s.v;
  }
  return 1e6 * seconds / static_cast<double>(s.v.size());
}

/// A beat that takes 80 ms to cross rows of 400 patches, as if each myocyte had two. The steps are
/// 0.04 ms until it has, and then 0.48 ms. In ns for each patch and step.
double front_nanoseconds(const Model &model, PatchSettings settings, double tolerance, Log &log) {
  constexpr int row = 400, ticks_a_patch = 5, short_steps = 2125, ticks_a_long_step = 12,
                ticks = 10000;
  constexpr double tick = 0.04;
  Sample guide(model, {}, log);
  guide.patches.initial_potential(guide.v);
  std::vector<double> beat;
  for (int k = 0; k <= ticks; ++k) {
    beat.push_back(guide.v[0]);
    guide.stimulus[0] = k < 25 ? 40 : 0;
    guide.patches.step_isolated(0, tick, guide.v, guide.stimulus, guide.capacitance);
  }
  settings.count = std::min<std::size_t>(settings.count, 1600);
  Sample s(model, settings, log);
  s.patches.allow_error(tolerance, log);
  std::vector<double> before(s.v.size(), beat[0]);
  double seconds = 0, steps = 0;
  for (int k = 0, stride = 1; k + stride <= ticks; ++steps) {
    k += stride;
    for (std::size_t p = 0; p < s.v.size(); ++p)
      s.v[p] = beat[std::max(0, k - ticks_a_patch * static_cast<int>(p % row))];
    const double start = processor_seconds();
    s.patches.step_states(0, stride * tick, before, s.v, s.current, s.slope);
    s.patches.accept();
    seconds += processor_seconds() - start;
    before = s.v;
    stride = k < short_steps ? 1 : ticks_a_long_step;
  }
  return 1e9 * seconds / steps / static_cast<double>(s.v.size());
}

void measure(const std::string &name, std::size_t count) {
  Log log;
  const Model model({name}, log);
  const auto report = [](const char *what, double value, const char *unit) {
    fmt::print("{:<36}{:7.1f} {}\n", what, value, unit);
  };
  fmt::print("{}: {} states, {} nodes, one core\n", model.name(), model.states().size(), count);
  report("forward Euler",
         split_substep(model, {.count = count, .scheme = MembraneScheme::forward_euler}, log),
         "ns per node and substep");
  report("GRL1", split_substep(model, {.count = count, .scheme = MembraneScheme::grl1}, log),
         "ns per node and substep");
  PatchSettings settings{.count = count, .repeatable = true};
  report("automatic, 0.02 ms", unsplit_step(model, settings, log), "ns per node and step");
  report("automatic, a beat of 400 ms", beat_microseconds(model, settings, 0, log), "us per node");
  report("the same, with shortcuts", beat_microseconds(model, settings, 0.003, log), "us per node");
  report("a front, without shortcuts", front_nanoseconds(model, settings, 0, log),
         "ns per node and step");
  report("a front, with shortcuts", front_nanoseconds(model, settings, 0.003, log),
         "ns per node and step");
  if (!model.has_quantity("g_Na"))
    return;
  const std::size_t index = model.parameter_index("g_Na", {});
  settings.parameters = {{index, std::vector(count, model.parameters()[index].value)}};
  settings.parameters[0].values[0] /= 2;
  report("automatic, 0.02 ms, g_Na by node", unsplit_step(model, settings, log),
         "ns per node and step");
}

} // namespace

int main(int argc, char **argv) {
  try {
    const double count = argc > 2 ? to_number(argv[2]).value_or(0) : 50000;
    if (argc > 3 || count < 1 || count > 1e9)
      throw InputError({}, "Usage: membrane_kernels [MODEL [PATCHES]]");
    start_threads(1);
    measure(argc > 1 ? argv[1] : "grandi_2010", static_cast<std::size_t>(count));
    return 0;
  } catch (const std::exception &error) {
    fmt::print(stderr, "{}\n", error.what());
    return 2;
  }
}
