#pragma once

#include <emi/base/status.h>
#include <emi/base/timer.h>
#include <emi/parallel/communicator.h>
#include <emi/simulator.h>

namespace emi {

/// Prints a run's log, and under it, if standard output is a terminal, what the mesher is at or a
/// progress bar.
class Progress {
public:
  /// Only the first rank prints.
  Progress(bool quiet, const Communicator &ranks);
  ~Progress();
  Progress(const Progress &) = delete;
  Progress &operator=(const Progress &) = delete;

  void print(bool is_warning, const std::string &line);
  void start(std::size_t cells, double time);
  /// Call after every step. Logs a line for each tenth of the run, and at least once a minute.
  void update(Simulator &simulator);

private:
  struct Sample {
    double seconds = 0, time = 0;
    std::size_t steps = 0;
  };

  std::string status(const Sample &now, double end_time) const;
  void draw_bar(double fraction, const std::string &status);
  void draw_line(const std::string &line);
  void show_status(const std::string &text);
  void erase_bar();

  bool is_quiet_, speaks_, has_bar_, bar_is_drawn_ = false, bar_shows_line_ = false;
  std::size_t cells_ = 1;
  Stopwatch watch_;
  Sample logged_, drawn_;
  /// The speed is taken since `older_`, as an adaptive step changes it along the run.
  Sample older_, newer_;
  std::string status_;
  StatusListener listener_{[this](const std::string &text) { show_status(text); }};
};

/// "0.31 s", "4 min 05 s", "2 h 10 min"
std::string format_duration(double seconds);

} // namespace emi
