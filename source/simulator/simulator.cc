#include "domains.h"
#include "mesh_search.h"
#include "method_rows.h"
#include "run.h"

#include <emi/experiment/pulses.h>
#include <emi/parallel/threads.h>
#include <emi/simulator/ranks.h>

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

namespace emi {

struct Simulator::Snapshot::Contents : Run::Snapshot {};

struct Simulator::Parts {
  explicit Parts(const Context &context)
      : own_ranks(context.communicator ? host_ranks(*context.communicator) : nullptr),
        ranks(own_ranks                ? *own_ranks
              : context.launched_ranks ? launched_processes()
                                       : one_process()),
        threads(rank_threads(ranks, context.threads)) {
    if (context.threads < 0)
      throw InputError({}, "the number of threads cannot be negative. Give 0 for all cores.");
    if (context.log)
      log.listen([listener = context.log](const Log::Line &line) {
        listener(line.level == Log::Level::warning, line.text);
      });
  }

  /// Computes on the simulator's threads. A failure of one rank becomes that of all, and ends the
  /// run; on one process it does so only if the action may have changed the state.
  template <typename Action>
  void compute(bool changes_state, const Action &action) {
    const ThreadScope scope(threads);
    try {
      action();
      if (own_ranks && !ranks.has_failed())
        ranks.wait_for_all(); // The host may go on to wait for a rank that is yet to fail.
    } catch (const std::exception &) {
      try {
        std::rethrow_exception(ranks.share_failure(std::current_exception()));
      } catch (const std::exception &failure) {
        if (run && (changes_state || ranks.size() > 1))
          run->fail(failure.what());
        throw;
      }
    }
  }

  /// Makes the run if there is none, and does `action`, which may load a checkpoint, on it.
  void on_matching_mesh(const std::function<void()> &action) {
    const auto attempt = [&](bool is_repeat) {
      if (is_repeat || !run)
        run.emplace(input->mesh || input->image ? *std::exchange(input, std::nullopt) : *input,
                    ranks, ThreadScope(threads).threads(), log);
      action();
    };
    mesh_search.try_variants(attempt, input && !input->mesh && !input->image, ranks, log);
  }

  /// Started, and able to go on.
  Run &running(bool is_restoring = false) {
    run->require_running(is_restoring);
    start({});
    return *run;
  }

  void start(std::function<void()> before_writing) {
    if (run->has_started())
      return;
    const auto once = [&] {
      if (before_writing)
        std::exchange(before_writing, nullptr)();
    };
    compute(true, [&] { on_matching_mesh([&] { run->start(once); }); });
  }

  const Tissue &tissue() const { return run->discretisation().tissue; }

  const DomainView &view(std::int64_t domain) {
    const std::vector<Cell> &cells = tissue().cells;
    const auto cell = std::ranges::lower_bound(cells, domain, {}, &Cell::number);
    if (domain != bath && (cell == cells.end() || cell->number != domain))
      throw InputError({}, fmt::format("The geometry has no cell {}.", domain));
    if (views.empty() || viewed_mesh != run->mesh_changes()) {
      const ThreadScope scope(threads);
      const Value degree =
          run->root().subsection("Finite elements")[{.name = "Degree", .fallback = "1"}];
      views =
          view_domains(tissue(), run->discretisation().method->has_forms ? degree.integer() : 1);
      viewed_mesh = run->mesh_changes();
    }
    return views[domain == bath ? bath_domain : cell - cells.begin() + 1];
  }

  std::unique_ptr<Communicator> own_ranks;
  const Communicator &ranks;
  int threads; ///< As asked for: with 0, each call takes the cores that are free.
  Log log;
  std::optional<Input> input; ///< To make the run again; empty once arrays have gone into it.
  MeshSearch mesh_search;
  std::optional<Run> run;
  std::function<void(Simulator &)> on_step;
  bool is_advancing = false;
  std::vector<DomainView> views;
  std::size_t viewed_mesh = 0;
};

Simulator::Simulator(const std::filesystem::path &file, const Keys &keys,
                     const std::filesystem::path &output)
    : Simulator(Input{file, keys, output}) {}

Simulator::Simulator(Input input) : Simulator(std::move(input), Context{}) {}

Simulator::Simulator(Input input, const Context &context)
    : parts_(std::make_unique<Parts>(context)) {
  const bool starts = !input.check_only;
  parts_->input = std::move(input);
  parts_->compute(false, [&] { parts_->on_matching_mesh([] {}); });
  if (starts)
    start();
}

Simulator::Simulator(Simulator &&) noexcept = default;

Simulator &Simulator::operator=(Simulator &&other) noexcept {
  Simulator earlier(std::move(other));
  std::swap(parts_, earlier.parts_);
  return *this;
}

Simulator::~Simulator() {
  try {
    if (parts_)
      close(std::uncaught_exceptions() > 0 ? "the host ended it with an exception." : "");
  } catch (...) { // NOLINT(bugprone-empty-catch): the folder's summary has the failure.
  }
}

Simulator::Parts &Simulator::parts() const {
  if (!parts_ || !parts_->run)
    throw std::logic_error("this simulator has been moved from, or could not start.");
  return *parts_;
}

void Simulator::start(const std::function<void()> &before_writing) {
  Parts &p = parts();
  p.run->require_running();
  p.start(before_writing);
}

void Simulator::close(const std::string &reason) {
  Parts &p = parts();
  p.compute(false, [&] { p.run->close(reason); });
}

double Simulator::time() const {
  return parts().run->simulation().time();
}

double Simulator::end_time() const {
  return parts().run->simulation().end_time();
}

std::size_t Simulator::steps() const {
  return parts().run->simulation().statistics().steps;
}

bool Simulator::advance(double time, const std::function<bool()> &until) {
  Parts &p = parts();
  if (p.is_advancing)
    throw InputError({}, "a callback cannot advance the simulator that calls it.");
  Run &run = p.running();
  const double fixed = run.simulation().fixed_step();
  if (!std::isfinite(time) || time < this->time() - std::max(fixed, time_slack(time)))
    throw InputError({}, fmt::format("cannot advance to {:g} ms from {:g} ms. To go back, restore "
                                     "a snapshot.",
                                     time, this->time()));
  // A whole number of fixed steps, so that the later ones stay where a single run has them.
  if (time > end_time() + time_slack(time))
    set("Time/End", fixed > 0 ? std::ceil(time / fixed - 1e-4) * fixed : time);

  p.is_advancing = true;
  const std::shared_ptr<void> finally(nullptr, [&](void *) { p.is_advancing = false; });
  while (!run.has_reached(time)) {
    run.require_running();
    // The host's own code runs in the host's own floating-point mode.
    p.compute(true, [&] {
      do
        run.step(time);
      while (!until && !p.on_step && !run.has_reached(time));
    });
    if (const auto callback = p.on_step) // A copy, since it may replace itself.
      callback(*this);
    bool stops = until && until();
    if (until && p.ranks.size() > 1)
      p.compute(true, [&] { stops = p.ranks.any(stops); });
    if (stops)
      return true;
  }
  return false;
}

void Simulator::on_step(std::function<void(Simulator &)> callback) {
  parts().on_step = std::move(callback);
}

std::vector<std::array<double, 3>> Simulator::membrane_points() const {
  const Interface &interface = parts().tissue().interface;
  return {interface.position.data(), interface.position.data() + interface.membrane_points};
}

std::vector<std::int64_t> Simulator::membrane_cells() const {
  const Tissue &tissue = parts().tissue();
  std::vector<std::int64_t> numbers(tissue.interface.membrane_points);
  for (std::size_t p = 0; p < numbers.size(); ++p)
    numbers[p] = tissue.cells[tissue.interface.cell[p]].number;
  return numbers;
}

std::vector<double> Simulator::membrane_areas() const {
  const Interface &interface = parts().tissue().interface;
  return {interface.area.data(), interface.area.data() + interface.membrane_points};
}

std::vector<double> Simulator::get(const std::string &name) const {
  const ThreadScope scope(parts().threads);
  return parts().run->simulation().get(name);
}

void Simulator::set(const std::string &name, const std::vector<double> &values) {
  Run &run = parts().running();
  const ThreadScope scope(parts().threads);
  run.set(name, values); // It refuses on all ranks or on none.
}

void Simulator::set(const std::string &name, double value) {
  if (name.find('/') == std::string::npos)
    set(name, std::vector{value});
  else
    set(name, fmt::format("{}", value));
}

void Simulator::set(const std::string &key, const std::string &value) {
  set(Keys{{key, value}});
}

void Simulator::set(const Keys &keys) {
  Run &run = parts().running();
  const Run::Change change = run.prepare(keys);
  parts().compute(false, [&] { run.apply(change); });
}

std::vector<std::int64_t> Simulator::cell_numbers() const {
  std::vector<std::int64_t> numbers;
  for (const Cell &cell : parts().tissue().cells)
    numbers.push_back(cell.number);
  return numbers;
}

Simulator::DomainMesh Simulator::mesh(std::int64_t domain) const {
  return parts().view(domain).mesh;
}

std::vector<double> Simulator::potential(std::int64_t domain) const {
  const Trace &trace = parts().view(domain).values;
  const Simulation &simulation = parts().run->simulation();
  std::vector<double> values(trace.size());
  for (std::size_t node = 0; node < values.size(); ++node)
    trace.for_terms(node, [&](Index unknown, double weight) {
      values[node] += weight * simulation.potential(unknown);
    });
  return values;
}

Simulator::Table Simulator::table(const std::string &name) const {
  Table table;
  for (Column &column : parts().run->recorder().table(name)) {
    table.names.push_back(column.name);
    if (auto *numbers = std::get_if<std::vector<double>>(&column.values)) {
      table.numbers[column.name] = std::move(*numbers);
    } else if (auto *whole = std::get_if<std::vector<std::int64_t>>(&column.values)) {
      table.numbers[column.name].assign(whole->begin(), whole->end());
      table.whole_numbers[column.name] = std::move(*whole);
    } else {
      table.texts[column.name] = std::move(std::get<std::vector<std::string>>(column.values));
    }
  }
  return table;
}

std::string Simulator::log() const {
  return parts().log.text();
}

std::vector<std::string> Simulator::warnings() const {
  std::vector<std::string> warnings;
  for (const Log::Line &line : parts().log.lines())
    if (line.level == Log::Level::warning)
      warnings.push_back(line.text);
  return warnings;
}

void Simulator::note(const std::string &line) {
  parts().log.info(line);
}

std::filesystem::path Simulator::output() const {
  return parts().run->recorder().directory();
}

double Simulator::Snapshot::time() const {
  return contents_->time;
}

Simulator::Snapshot Simulator::snapshot() const {
  Run &run = parts().running();
  run.require_snapshots();
  const auto contents = std::make_shared<Snapshot::Contents>();
  parts().compute(false, [&] { *contents = {run.snapshot()}; });
  return Snapshot(contents);
}

void Simulator::restore(const Snapshot &snapshot) {
  Run &run = parts().running(true);
  run.require_restorable(*snapshot.contents_);
  parts().compute(true, [&] { run.restore(*snapshot.contents_); });
}

} // namespace emi
