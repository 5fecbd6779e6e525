#include <emi/geometry/meanwhile.h>

#include <utility>

namespace emi {
namespace {

thread_local Meanwhile *present = nullptr;

} // namespace

Meanwhile::Meanwhile(std::function<void()> work)
    : work_(std::move(work)), outer_(std::exchange(present, this)) {}

Meanwhile::~Meanwhile() {
  present = outer_;
}

void Meanwhile::run() {
  if (present != nullptr && present->work_)
    std::exchange(present->work_, nullptr)();
}

} // namespace emi
