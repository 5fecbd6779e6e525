#pragma once

#include <emi/output/columns.h>
#include <emi/parallel/archive.h>
#include <emi/tissue/tissue.h>

#include <cmath>
#include <span>

namespace emi {

/// An action potential. What has not happened is a NaN.
struct Beat {
  double activation = NAN, peak = NAN, apd90 = NAN;
};

/// Finds the beats in one trace of v, which is taken as linear between its samples.
class BeatFinder {
public:
  explicit BeatFinder(double threshold) : threshold_(threshold) {}

  /// The first sample sets the level that repolarisation is measured against.
  void add(double time, double v);

  /// A rise through the threshold starts a further beat only once v has been half way from the
  /// threshold back to its initial value, so that a notch does not count as one.
  const std::vector<Beat> &beats() const { return beats_; }
  /// The first activation, the largest v, and the time to the first repolarisation.
  Beat overall() const { return {first_.activation, peak_, first_.apd90}; }

  /// Appends all that it remembers; restore() takes it back, and returns what follows.
  void store(std::vector<double> &memory) const;
  std::span<const double> restore(std::span<const double> memory);

private:
  double crossing(double level, double time, double v) const;
  void follow(Beat &beat, double time, double v) const;

  double threshold_, initial_ = NAN, time_ = NAN, v_ = NAN, peak_ = NAN;
  bool excitable_ = true;
  Beat first_;
  std::vector<Beat> beats_;
};

/// Follows each cell's area-weighted mean v. Every rank follows all cells.
class CellActivity {
public:
  CellActivity(const Tissue &tissue, double threshold);

  void record(double time, std::span<const double> v);
  void transfer(Archive &archive);
  /// Call when the tissue has another mesh.
  void follow_tissue();

  double activation(Index cell) const { return finders_[cell].overall().activation; }
  Columns cells() const;
  Columns beats() const;

private:
  /// Some membrane points of one cell: a unit of work that does not depend on the threads.
  struct Stretch {
    std::size_t begin, end;
    double integral = 0;
  };

  const Tissue &tissue_;
  std::vector<Stretch> stretches_;
  std::vector<double> area_;
  std::vector<BeatFinder> finders_;
};

} // namespace emi
