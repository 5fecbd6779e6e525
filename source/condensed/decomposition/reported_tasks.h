#pragma once

#include <emi/base/status.h>
#include <emi/parallel/loops.h>

#include <fmt/core.h>

namespace emi::condensed {

/// As for_tasks(). The calling thread tells how far they are, whenever it starts one.
inline void for_reported_tasks(std::string_view work, std::size_t count,
                               const std::function<void(std::size_t)> &task) {
  for_tasks(count, [&](std::size_t k) {
    report_status(fmt::format("{}, {}%", work, 100 * k / count));
    task(k);
  });
}

} // namespace emi::condensed
