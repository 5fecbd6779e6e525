#include <emi/output/run_status.h>

#include <fcntl.h>
#include <unistd.h>

#include <string_view>

namespace emi {

void mark_as_failed(const char *summary_file) noexcept {
  constexpr std::string_view running = R"("status": "running")", failed = R"("status": "failed" )";
  static_assert(running.size() == failed.size());
  const int descriptor = open(summary_file, O_RDWR | O_CLOEXEC);
  if (descriptor < 0)
    return;
  char start[256];
  if (const ssize_t size = read(descriptor, start, sizeof start); size > 0)
    if (const auto at = std::string_view(start, size).find(running); at != std::string_view::npos) {
      [[maybe_unused]] const ssize_t written =
          pwrite(descriptor, failed.data(), failed.size(), static_cast<off_t>(at));
    }
  close(descriptor);
}

} // namespace emi
