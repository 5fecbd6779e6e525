#include "progress.h"
#include "case.h"

#include <fmt/core.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>

namespace emi {
namespace {

constexpr double seconds_between_bars = 0.1, seconds_between_lines = 60, speed_window_seconds = 10;

bool is_terminal() {
  const char *kind = std::getenv("TERM");
  return isatty(STDOUT_FILENO) != 0 && (kind == nullptr || std::string_view(kind) != "dumb");
}

std::size_t terminal_width() {
  winsize size{};
  return ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

} // namespace

// A launcher's terminal passes on whole lines only.
Progress::Progress(bool quiet, const Communicator &ranks)
    : is_quiet_(quiet), speaks_(ranks.is_first()),
      has_bar_(!quiet && is_terminal() && ranks.size() == 1) {}

void Progress::print(bool is_warning, const std::string &line) {
  if (!speaks_ || bar_shows_line_ || (has_bar_ && !line.empty() && line == status_))
    return;
  erase_bar();
  print_line({is_warning ? Log::Level::warning : Log::Level::info, line}, is_quiet_);
}

Progress::~Progress() {
  erase_bar();
}

void Progress::start(std::size_t cells, double time) {
  older_ = newer_ = logged_ = {.time = time};
  cells_ = std::max<std::size_t>(cells, 1);
  watch_ = {};
  erase_bar();
}

void Progress::update(Simulator &simulator) {
  const Sample now{watch_.seconds(), simulator.time(), simulator.steps()};
  const double end = simulator.end_time();
  const auto tenths = [&](const Sample &sample) {
    return std::floor(10 * sample.time / end + 1e-9);
  };
  if (tenths(now) > tenths(logged_) || now.seconds > logged_.seconds + seconds_between_lines) {
    bar_shows_line_ = has_bar_;
    simulator.note(status(now, end));
    bar_shows_line_ = false;
    logged_ = now;
  }
  if (has_bar_ && (!bar_is_drawn_ || now.seconds > drawn_.seconds + seconds_between_bars)) {
    draw_bar(now.time / end, status(now, end));
    drawn_ = now;
  }
  if (now.seconds > newer_.seconds + speed_window_seconds) {
    older_ = newer_;
    newer_ = now;
  }
}

std::string Progress::status(const Sample &now, double end_time) const {
  const double seconds = now.seconds - older_.seconds;
  const double left = seconds * std::max(0.0, end_time - now.time) / (now.time - older_.time);
  const double per_cell_and_step =
      seconds / static_cast<double>((now.steps - older_.steps) * cells_);
  return fmt::format("{:3.0f}%  t = {:.4g} ms, {} left, {:.3g} ms per cell and step",
                     std::min(100.0, 100 * now.time / end_time), now.time, format_duration(left),
                     1000 * per_cell_and_step);
}

void Progress::draw_bar(double fraction, const std::string &status) {
  constexpr std::size_t room_for_status = 68;
  const std::size_t columns = terminal_width();
  const std::size_t width =
      std::clamp(columns, room_for_status + 5, room_for_status + 30) - room_for_status;
  std::string bar(static_cast<std::size_t>(std::min(fraction, 1.0) * static_cast<double>(width)),
                  '#');
  bar.resize(width, '.');
  draw_line("[" + bar + "] " + status);
}

void Progress::show_status(const std::string &text) {
  status_ = text;
  if (has_bar_ && watch_.seconds() > drawn_.seconds + seconds_between_bars) {
    draw_line(text);
    drawn_.seconds = watch_.seconds();
  }
}

void Progress::draw_line(const std::string &line) {
  std::printf("\r%s\033[K", line.substr(0, terminal_width() - 1).c_str());
  std::fflush(stdout);
  bar_is_drawn_ = true;
}

void Progress::erase_bar() {
  if (bar_is_drawn_) {
    std::fputs("\r\033[K", stdout);
    std::fflush(stdout);
  }
  bar_is_drawn_ = false;
}

std::string format_duration(double seconds) {
  if (seconds < 59.5)
    return fmt::format("{:.{}f} s", seconds, seconds < 9.95 ? 1 : 0);
  const double whole = std::round(seconds), minutes = std::round(seconds / 60);
  if (whole < 3600)
    return fmt::format("{:.0f} min {:02.0f} s", std::floor(whole / 60), std::fmod(whole, 60));
  return fmt::format("{:.0f} h {:02.0f} min", std::floor(minutes / 60), std::fmod(minutes, 60));
}

} // namespace emi
