#pragma once

#include <functional>
#include <string>
#include <vector>

namespace emi {

/// Keeps what a run tells its user, and hands each line to the listeners. Not thread-safe.
class Log {
public:
  enum class Level { info, warning };
  struct Line {
    Level level;
    std::string text;
  };
  using Listener = std::function<void(const Line &)>;

  void info(const std::string &text) { add({Level::info, text}); }
  void warn(const std::string &text) { add({Level::warning, text}); }

  /// The listener first hears all earlier lines.
  void listen(Listener listener);

  const std::vector<Line> &lines() const { return lines_; }
  /// All lines, each ended by a newline.
  std::string text() const;

private:
  void add(const Line &line);

  std::vector<Line> lines_;
  std::vector<Listener> listeners_;
};

} // namespace emi
