#include "shortcuts.h"

#include <emi/base/hash.h>

#include <omp.h>

#include <bit>
#include <cassert>
#include <numeric>

namespace emi::membrane {

namespace {

/// Below this the rounding of v to a float, by up to 4e-6 mV, would count.
constexpr double tightest_tolerance = 2e-5;

template <typename T>
EMI_INLINE void prefetch(std::span<T> values) {
  const std::span bytes = std::as_bytes(values);
  for (std::size_t at = 0; at < bytes.size(); at += 64)
    __builtin_prefetch(&bytes[at]);
}

/// The records of a checkpoint. The states as they were left behind follow them.
namespace record {
enum : std::size_t {
  signature,
  lag,
  horizon,
  pace,
  reached,
  v,
  speed,
  current,
  slope,
  drift,
  count
};
constexpr const char *names[count] = {"signature", "lag",   "horizon", "pace",  "reached",
                                      "v",         "speed", "current", "slope", "drift"};
} // namespace record

} // namespace

/// What one thread steps with.
struct Shortcuts::Worker {
  std::unique_ptr<SingleStepper> single;
  std::unique_ptr<BlockStepper> full;
  std::vector<Vec> states; ///< Of both blocks.
};

bool Shortcuts::serve(const Kinetics &kinetics, double tolerance) {
  const auto fits_a_float = [](double peak) { return peak == 0 || (peak > 1e-20 && peak < 1e20); };
  return tolerance >= tightest_tolerance && kinetics.control().is_adaptive &&
         kinetics.count() > 0 && kinetics.width() > 0 &&
         std::ranges::all_of(kinetics.peaks(), fits_a_float);
}

Shortcuts::Shortcuts(std::shared_ptr<const Kinetics> kinetics, Vec *states, double tolerance,
                     Log &log)
    : kinetics_(std::move(kinetics)), single_(SingleKinetics::make(*kinetics_, log)),
      tolerance_(tolerance), switches_(*kinetics_),
      leeway_(tolerance, kinetics_->control().longest_substep, switches_.are_hidden()),
      blocks_((kinetics_->count() + lanes - 1) / lanes), width_(kinetics_->width()),
      states_(states), pairs_((blocks_ + 1) / 2), reached_(pairs_.size()) {
  forecasts_[0] = Buffer<Forecast>(pairs_.size());
  make_room();
}

Shortcuts::Shortcuts(const Shortcuts &other, Vec *states)
    : kinetics_(other.kinetics_), single_(other.single_), tolerance_(other.tolerance_),
      switches_(other.switches_), leeway_(other.leeway_), blocks_(other.blocks_),
      width_(other.width_), states_(states), pairs_(other.pairs_.size()), reached_(pairs_.size()) {
  std::copy_n(other.states_, blocks_ * width_, states_);
  std::ranges::copy(other.reached_, reached_.begin());
  forecasts_[0] = Buffer<Forecast>(pairs_.size());
  for (std::size_t pair = 0; pair < pairs_.size(); ++pair) {
    const Pair &from = other.pairs_[pair];
    pairs_[pair] = {from.lag, {from.horizon[from.side]}, {from.pace[from.side]}};
    forecasts_[0][pair] = other.forecasts_[from.side][pair];
  }
}

Shortcuts::~Shortcuts() = default;

std::unique_ptr<Shortcuts> Shortcuts::copy_onto(Vec *states) {
  fold_all();
  return std::unique_ptr<Shortcuts>(new Shortcuts(*this, states));
}

/// A copy that is only kept needs none of this.
void Shortcuts::make_room() {
  if (!changes_.empty())
    return;
  forecasts_[1] = Buffer<Forecast>(pairs_.size());
  trial_reached_ = Buffer<Floats>(pairs_.size());
  changes_ = Buffer<Floats>(pairs_.size() * width_);
  workers_.resize(1);
}

Shortcuts::Worker &Shortcuts::worker(std::size_t thread) {
  std::unique_ptr<Worker> &own = workers_[thread];
  if (!own)
    own = std::make_unique<Worker>(Worker{single_ ? single_->stepper() : nullptr,
                                          kinetics_->stepper(), std::vector<Vec>(2 * width_)});
  return *own;
}

/// Calls body(worker, pair) for all pairs, on all threads.
template <typename Body>
void Shortcuts::for_pairs(const Body &body) {
  make_room();
  workers_.resize(std::max<std::size_t>(workers_.size(), omp_get_max_threads()));
  // The pairs that need a step lie together, so the work is handed out as it goes.
  [[maybe_unused]] const std::size_t chunk =
      std::clamp<std::size_t>(pairs_.size() / (32 * workers_.size()), 2, 256);
#pragma omp parallel if (pairs_.size() > 16)
  {
    Worker &own = worker(omp_get_thread_num());
#pragma omp for schedule(dynamic, chunk) nowait
    for (std::size_t pair = 0; pair < pairs_.size(); ++pair)
      body(own, pair);
  }
}

EMI_INLINE Floats Shortcuts::load_pair(std::span<const double> values, std::size_t pair) const {
  return narrow(load(values, block_of(pair, 0)), load(values, block_of(pair, 1)));
}

template <typename Number>
EMI_INLINE void Shortcuts::store_pair(Floats values, std::span<Number> to, std::size_t pair) const {
  const std::array<Vec, 2> halves = widen(values);
  store(halves[0], to, 2 * pair);
  if (2 * pair + 1 < blocks_)
    store(halves[1], to, 2 * pair + 1);
}

void Shortcuts::fold(std::size_t pair) {
  if (pairs_[pair].changes != Changes::accepted)
    return;
  pairs_[pair].changes = Changes::none;
  Vec *first = states_ + block_of(pair, 0) * width_, *second = states_ + block_of(pair, 1) * width_;
  const Floats *changes = &changes_[pair * width_];
  for (std::size_t k = 0, width = width_; k < width; ++k) {
    const std::array<Vec, 2> change = widen(changes[k]);
    const Vec a = first[k] + change[0], b = second[k] + change[1];
    second[k] = b;
    first[k] = a;
  }
}

void Shortcuts::fold_all() {
  if (std::ranges::find(pairs_, Changes::accepted, &Pair::changes) != pairs_.end())
    for_pairs([&](Worker &, std::size_t pair) { fold(pair); });
}

/// Gives the changes of a pair's states along `legs`, which start at `time`.
Shortcuts::Outcome Shortcuts::advance(Worker &worker, std::size_t pair, double time,
                                      std::span<const Leg> legs, Floats *changes,
                                      const MishapKeeper &keep_mishap) {
  fold(pair);
  if (!worker.single)
    return advance_in_full(worker, pair, time, legs, changes, keep_mishap);
  SingleStepper &single = *worker.single;
  const std::size_t blocks[] = {block_of(pair, 0), block_of(pair, 1)};
  if (!kinetics_->is_uniform())
    single.enter_blocks(kinetics_->varying_values(blocks[0]), kinetics_->varying_values(blocks[1]));
  const Vec *first = states_ + blocks[0] * width_, *second = states_ + blocks[1] * width_;
  Floats *origin = single.origin();
  for (std::size_t k = 0, width = width_; k < width; ++k)
    origin[k] = narrow(first[k], second[k]);
  const std::size_t next = std::min(pair + 1, pairs_.size() - 1);
  single.start(changes, {states_ + block_of(next, 0) * width_, states_ + block_of(next, 1) * width_,
                         &changes_[next * width_]});
  double extent = 0;
  for (const Leg &leg : legs) {
    const std::optional<double> part =
        single.follow(leg.length, leg.v_begin, leg.v_end, pairs_[pair].pace[pairs_[pair].side]);
    if (!part)
      return advance_in_full(worker, pair, time, legs, changes, keep_mishap);
    extent += *part;
  }
  if (const std::optional<SingleCurrent> current = single.current(legs.back().v_end))
    return {*current, extent};
  return advance_in_full(worker, pair, time, legs, changes, keep_mishap);
}

Shortcuts::Outcome Shortcuts::advance_in_full(Worker &worker, std::size_t pair, double time,
                                              std::span<const Leg> legs, Floats *changes,
                                              const MishapKeeper &keep_mishap) {
  BlockStepper &stepper = *worker.full;
  const Vec *from[2];
  Vec *const to[] = {worker.states.data(), worker.states.data() + width_};
  Current currents[2];
  double extents[2] = {};
  for (unsigned half = 0; half < 2; ++half) {
    const std::size_t block = block_of(pair, half);
    from[half] = states_ + block * width_;
    kinetics_->enter_block(stepper, block);
    double now = time;
    for (const Leg &leg : legs) {
      extents[half] += stepper.follow(&leg == legs.data() ? from[half] : to[half], to[half], now,
                                      leg.length, widen(leg.v_begin)[half], widen(leg.v_end)[half]);
      now += leg.length;
    }
    currents[half] = stepper.current(to[half], now, widen(legs.back().v_end)[half]);
    if (keep_mishap && !stepper.mishaps.empty())
      keep_mishap(stepper, block);
    stepper.mishaps.clear();
  }
  // Rounded towards zero, so that a state that has all but vanished keeps its sign.
  constexpr double short_of_one = 1 - 0x1p-24;
  for (std::size_t k = 0; k < width_; ++k)
    changes[k] =
        narrow((to[0][k] - from[0][k]) * short_of_one, (to[1][k] - from[1][k]) * short_of_one);
  return {
      {narrow(currents[0].value, currents[1].value), narrow(currents[0].slope, currents[1].slope)},
      std::max(extents[0], extents[1])};
}

EMI_INLINE void Shortcuts::step_pair(Worker &worker, std::size_t pair, const Step &step,
                                     const MishapKeeper &keep_mishap) {
  Pair &own = pairs_[pair];
  if (own.changes == Changes::trial)
    own.changes = Changes::none;
  if (const std::size_t later = pair + 3; later + 1 < pairs_.size()) {
    prefetch(std::span(&forecasts_[pairs_[later].side][later], 1));
    prefetch(step.v_end.subspan(2 * later * lanes, 2 * lanes));
  }
  const Forecast &old = forecasts_[own.side][pair];
  const Floats v = trial_reached_[pair] = load_pair(step.v_end, pair);
  const double length = own.lag + step.length;
  const auto span = static_cast<float>(length);
  if (span <= own.horizon[own.side] && leeway_.allows(old.stray(span, v), span) &&
      !switches_.lie_between(old.v, v)) {
    store_pair(old.current_at(span, v), step.current, pair);
    return store_pair(old.slope, step.slope, pair);
  }
  prefetch(std::span(&forecasts_[1 - own.side][pair], 1));
  if (pair + 2 < pairs_.size())
    prefetch(step.v_begin.subspan(2 * (pair + 1) * lanes, 2 * lanes));

  // One leg serves unless v has turned, as it does when a stimulus arrives.
  const Floats v_begin = load_pair(step.v_begin, pair);
  const Leg both[] = {{own.lag, old.v, reached_[pair]}, {step.length, v_begin, v}};
  const Leg whole{length, own.lag > 0 ? old.v : v_begin, v};
  const Floats midway = old.v + static_cast<float>(own.lag / length) * (v - old.v);
  const bool has_turned = own.lag > 0 && !leeway_.allows(2 * (v_begin - midway), span);
  const Outcome outcome = advance(worker, pair, step.time - own.lag,
                                  has_turned ? std::span<const Leg>(both) : std::span(&whole, 1),
                                  &changes_[pair * width_], keep_mishap);
  own.changes = Changes::trial;
  store_pair(outcome.current.value, step.current, pair);
  store_pair(outcome.current.slope, step.slope, pair);

  const unsigned other = 1 - own.side;
  own.pace[other] = static_cast<float>(std::min(outcome.extent / length, 1e6));
  if (own.horizon[own.side] < 0) {
    forecasts_[other][pair] = {v, (v - v_begin) / span, outcome.current.value,
                               outcome.current.slope, Floats{}};
    own.horizon[other] = 0;
  } else {
    forecasts_[other][pair] = old.next(span, v, outcome.current);
    own.horizon[other] = old.horizon(span, v, outcome.current.value, own.pace[other], leeway_);
  }
}

void Shortcuts::step(const Step &step, const MishapKeeper &keep_mishap) {
  assert(step.length > 0);
  trial_length_ = step.length;
  for_pairs([&](Worker &own, std::size_t pair) { step_pair(own, pair, step, keep_mishap); });
}

void Shortcuts::accept() {
  std::swap(reached_, trial_reached_);
  for (Pair &pair : pairs_)
    if (pair.changes == Changes::trial) {
      pair.changes = Changes::accepted;
      pair.side = 1 - pair.side;
      pair.lag = 0;
    } else {
      pair.lag += trial_length_;
      if (pair.changes == Changes::preview)
        pair.changes = Changes::none;
    }
}

void Shortcuts::preview(Worker &worker, std::size_t pair, Floats *changes) {
  const Leg leg{pairs_[pair].lag, forecasts_[pairs_[pair].side][pair].v, reached_[pair]};
  advance(worker, pair, 0, {&leg, 1}, changes, {});
}

void Shortcuts::refresh() {
  const auto is_stale = [](const Pair &pair) {
    return pair.lag > 0 && pair.changes != Changes::preview && pair.changes != Changes::trial;
  };
  make_room();
  if (std::ranges::any_of(pairs_, is_stale))
    for_pairs([&](Worker &own, std::size_t pair) {
      if (!is_stale(pairs_[pair]))
        return;
      preview(own, pair, &changes_[pair * width_]);
      pairs_[pair].changes = Changes::preview;
    });
}

Vec Shortcuts::state(std::size_t block, std::size_t k) {
  const std::size_t pair = block / 2;
  Pair &own = pairs_[pair];
  if (own.lag > 0 && own.changes != Changes::preview) {
    const std::scoped_lock lock(reading_);
    make_room();
    if (own.changes == Changes::trial) { // The trial holds the room.
      std::vector<Floats> changes(width_);
      preview(worker(0), pair, changes.data());
      return states_[block * width_ + k] + widen(changes[k])[block % 2];
    }
    preview(worker(0), pair, &changes_[pair * width_]);
    own.changes = Changes::preview;
  }
  return own.changes == Changes::trial ? states_[block * width_ + k] : latest_state(block, k);
}

Vec Shortcuts::latest_state(std::size_t block, std::size_t k) const {
  const Vec state = states_[block * width_ + k];
  return pairs_[block / 2].changes == Changes::none
             ? state
             : state + widen(changes_[block / 2 * width_ + k])[block % 2];
}

void Shortcuts::catch_up() {
  const auto is_fresh = [](const Pair &pair) {
    return pair.horizon[pair.side] < 0 && pair.lag == 0 && pair.changes == Changes::none;
  };
  if (std::ranges::all_of(pairs_, is_fresh))
    return;
  for_pairs([&](Worker &own, std::size_t pair) {
    if (pairs_[pair].lag > 0) {
      preview(own, pair, &changes_[pair * width_]);
      pairs_[pair].changes = Changes::accepted;
    }
    fold(pair);
    pairs_[pair] = {};
  });
}

std::vector<std::string> Shortcuts::records(const Model &model) {
  std::vector<std::string> names(std::begin(record::names), std::end(record::names));
  for (std::size_t k = 1; k < model.states().size(); ++k)
    names.push_back("states/" + model.states()[k].name);
  return names;
}

double Shortcuts::signature(std::size_t patch) const {
  std::uint64_t digest = kinetics_->digest(patch);
  for (const double number : {tolerance_, kinetics_->control().longest_substep})
    digest = mix(digest, std::bit_cast<std::uint64_t>(number));
  return static_cast<double>((digest >> 12) + 1);
}

Floats &Shortcuts::field(std::size_t record, std::size_t pair) {
  Forecast &forecast = forecasts_[pairs_[pair].side][pair];
  Floats *const fields[] = {&reached_[pair],   &forecast.v,     &forecast.speed,
                            &forecast.current, &forecast.slope, &forecast.drift};
  return *fields[record - record::reached];
}

void Shortcuts::copy_record(std::size_t record, std::span<double> values) {
  fold_all();
  for (std::size_t patch = 0; patch < values.size(); ++patch) {
    const std::size_t block = patch / lanes, pair = block / 2;
    const Pair &own = pairs_[pair];
    values[patch] = record == record::signature ? signature(patch)
                    : record == record::lag     ? own.lag
                    : record == record::horizon ? own.horizon[own.side]
                    : record == record::pace    ? own.pace[own.side]
                    : record < record::count
                        ? field(record, pair)[patch - 2 * pair * lanes]
                        : states_[block * width_ + record - record::count][patch % lanes];
  }
}

/// A pair takes up its forecast only if it is for these equations and all its patches are equally
/// far behind, which they need not be on other ranks. Otherwise it keeps the present states.
void Shortcuts::set_record(std::size_t record, std::span<const double> values) {
  if (record == record::signature)
    catch_up();
  for (std::size_t pair = 0; pair < pairs_.size(); ++pair) {
    Pair &own = pairs_[pair];
    const std::size_t first = 2 * pair * lanes;
    const std::span part =
        values.subspan(first, std::min<std::size_t>(2 * lanes, values.size() - first));
    if (record == record::signature) {
      std::size_t patch = first;
      if (std::ranges::all_of(part, [&](double value) { return value == signature(patch++); }))
        own.horizon[0] = 0;
    } else if (own.horizon[0] < 0) {
      continue;
    } else if (record == record::lag) {
      if (part[0] >= 0 && std::ranges::count(part, part[0]) == std::ssize(part))
        own.lag = part[0];
      else
        own = {};
    } else if (record == record::horizon) {
      own.horizon[0] = static_cast<float>(std::ranges::min(part));
      if (own.horizon[0] < 0)
        own = {};
    } else if (record == record::pace) {
      own.pace[0] = static_cast<float>(std::ranges::max(part));
    } else if (record < record::count) {
      field(record, pair) = load_pair(values, pair);
    } else {
      for (const std::size_t block : {block_of(pair, 0), block_of(pair, 1)})
        states_[block * width_ + record - record::count] = load(values, block);
    }
  }
}

} // namespace emi::membrane
