#pragma once

#include "forecast.h"
#include "single_kinetics.h"
#include "switches.h"

#include <mutex>

namespace emi::membrane {

/// The unsplit step of many patches, as cheap as a tolerance allows. Blocks go in pairs, which fill
/// a vector of floats. A pair whose Forecast holds sits the step out, and its states fall behind.
/// The others catch up, in single precision where that is sound. Their changes are kept as floats,
/// and added to the states in double precision when the pair is next stepped: so a step can be
/// dropped, for half the room of a second copy and without a pass over the states.
class Shortcuts {
public:
  /// The arguments of Patches::step_states().
  struct Step {
    double time, length;
    std::span<const double> v_begin, v_end;
    std::span<double> current;
    std::span<float> slope;
  };
  using MishapKeeper = std::function<void(BlockStepper &, std::size_t block)>;

  static bool serve(const Kinetics &kinetics, double tolerance);

  /// `states` are those of all blocks, and stay the caller's.
  Shortcuts(std::shared_ptr<const Kinetics> kinetics, Vec *states, double tolerance, Log &log);
  ~Shortcuts();
  /// Copies the states too, but not a step that has yet to be accepted.
  std::unique_ptr<Shortcuts> copy_onto(Vec *states);

  /// Drops the last step, unless it was accepted.
  void step(const Step &step, const MishapKeeper &keep_mishap);
  void accept();

  /// At the end of the last accepted step. A pair that is behind is stepped there on the side.
  Vec state(std::size_t block, std::size_t k);
  /// Does that for all pairs at once, after which state() is cheap and safe on all threads.
  void refresh();
  /// As far as the last step has moved it, accepted or not.
  Vec latest_state(std::size_t block, std::size_t k) const;
  /// Puts state() into the caller's states, and drops all forecasts.
  void catch_up();

  /// As Patches::forecast_records() and the functions beside it.
  static std::vector<std::string> records(const Model &model);
  void copy_record(std::size_t record, std::span<double> values);
  void set_record(std::size_t record, std::span<const double> values);

private:
  /// What a pair's changes are.
  enum class Changes : std::uint8_t {
    none,
    trial,    ///< Of a step that may be dropped.
    accepted, ///< Yet to be added to the states.
    preview   ///< What would bring the states to the present, for reading only.
  };
  struct Pair {
    double lag = 0; ///< How far the states are behind, in ms.
    /// Of each of its two forecasts. A negative horizon marks one that was never made.
    float horizon[2] = {-1, -1}, pace[2] = {};
    std::uint8_t side = 0; ///< Which forecast is in force; a trial makes the other.
    Changes changes = Changes::none;
  };
  /// A stretch of time over which v is linear.
  struct Leg {
    double length;
    Floats v_begin, v_end;
  };
  struct Outcome {
    SingleCurrent current;
    double extent;
  };
  struct Worker;

  Shortcuts(const Shortcuts &other, Vec *states);

  /// A last block without a partner is its own.
  std::size_t block_of(std::size_t pair, unsigned half) const {
    return std::min(2 * pair + half, blocks_ - 1);
  }
  Floats load_pair(std::span<const double> values, std::size_t pair) const;
  template <typename Number>
  void store_pair(Floats values, std::span<Number> to, std::size_t pair) const;
  template <typename Body>
  void for_pairs(const Body &body);
  Worker &worker(std::size_t thread);
  void make_room();

  /// Adds accepted changes to the states.
  void fold(std::size_t pair);
  void fold_all();
  Outcome advance(Worker &worker, std::size_t pair, double time, std::span<const Leg> legs,
                  Floats *changes, const MishapKeeper &keep_mishap);
  Outcome advance_in_full(Worker &worker, std::size_t pair, double time, std::span<const Leg> legs,
                          Floats *changes, const MishapKeeper &keep_mishap);
  void step_pair(Worker &worker, std::size_t pair, const Step &step,
                 const MishapKeeper &keep_mishap);
  void preview(Worker &worker, std::size_t pair, Floats *changes);
  /// Of all that a patch's forecast depends on, as a whole number above 0.
  double signature(std::size_t patch) const;
  /// The values of one of the records that hold a float for each patch.
  Floats &field(std::size_t record, std::size_t pair);

  std::shared_ptr<const Kinetics> kinetics_;
  std::shared_ptr<const SingleKinetics> single_; ///< May be null.
  double tolerance_;
  Switches switches_;
  Leeway leeway_;
  std::size_t blocks_, width_;
  Vec *states_;
  std::vector<Pair> pairs_;
  Buffer<Floats> changes_;
  std::array<Buffer<Forecast>, 2> forecasts_;
  /// The v_end of the last accepted step, and of the last step.
  Buffer<Floats> reached_, trial_reached_;
  double trial_length_ = 0;
  std::vector<std::unique_ptr<Worker>> workers_;
  std::mutex reading_;
};

} // namespace emi::membrane
