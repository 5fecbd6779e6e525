#pragma once

#include <functional>
#include <string>

namespace emi {

/// Says what slow work this thread is at, as in "meshing surface 12". Call it several times a
/// second, also with the same text. It does nothing unless a StatusListener is open.
void report_status(const std::string &text);

/// While it lives, it hears this thread's reports. What the function itself reports goes to the
/// listener that was open before.
class StatusListener {
public:
  explicit StatusListener(std::function<void(const std::string &)> hear);
  ~StatusListener();
  StatusListener(const StatusListener &) = delete;
  StatusListener &operator=(const StatusListener &) = delete;

private:
  friend void report_status(const std::string &text);

  std::function<void(const std::string &)> hear_;
  StatusListener *outer_;
};

} // namespace emi
