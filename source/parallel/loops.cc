#include <emi/parallel/loops.h>

#include <emi/parallel/threads.h>

#include <exception>

namespace emi {

void for_tasks(std::size_t count, const std::function<void(std::size_t)> &task) {
  share_cores();
  if (count == 1)
    return task(0);
  std::exception_ptr failure;
  std::size_t failed = count;
#pragma omp parallel for schedule(dynamic)
  for (std::size_t k = 0; k < count; ++k) {
    try {
      task(k);
    } catch (...) {
#pragma omp critical(emi_task_failure)
      if (k < failed) {
        failed = k;
        failure = std::current_exception();
      }
    }
  }
  if (failure)
    std::rethrow_exception(failure);
}

} // namespace emi
