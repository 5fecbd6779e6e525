#include <emi/base/status.h>

#include <memory>
#include <utility>

namespace emi {
namespace {

/// Meshers lie many calls below whoever shows their progress.
thread_local StatusListener *innermost = nullptr;

} // namespace

StatusListener::StatusListener(std::function<void(const std::string &)> hear)
    : hear_(std::move(hear)), outer_(std::exchange(innermost, this)) {}

StatusListener::~StatusListener() {
  innermost = outer_;
}

void report_status(const std::string &text) {
  if (innermost == nullptr)
    return;
  const auto put_back = [](StatusListener *listener) { innermost = listener; };
  const std::unique_ptr<StatusListener, decltype(put_back)> listener(
      std::exchange(innermost, innermost->outer_), put_back);
  listener->hear_(text);
}

} // namespace emi
