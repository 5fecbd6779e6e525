#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <type_traits>

namespace emi {

/// Asks that a large allocation be put on huge pages when it is first touched.
void prefer_huge_pages(void *memory, std::size_t bytes);

namespace detail {
void *allocate_zeroed(std::size_t bytes);
struct Free {
  void operator()(void *memory) const;
};
} // namespace detail

/// A zeroed array for hot loops: aligned to 64 bytes, on huge pages when it is large, and first
/// touched by the threads that a static OpenMP schedule gives each part to.
template <typename T>
class Buffer {
  static_assert(std::is_trivially_copyable_v<T>);

public:
  Buffer() = default;
  explicit Buffer(std::size_t size)
      : data_(static_cast<T *>(detail::allocate_zeroed(size * sizeof(T)))), size_(size) {}

  std::size_t size() const { return size_; }
  bool empty() const { return size_ == 0; }
  T *data() { return data_.get(); }
  const T *data() const { return data_.get(); }
  T &operator[](std::size_t i) { return data()[i]; }
  const T &operator[](std::size_t i) const { return data()[i]; }
  T *begin() { return data(); }
  T *end() { return data() + size_; }
  const T *begin() const { return data(); }
  const T *end() const { return data() + size_; }

private:
  std::unique_ptr<T, detail::Free> data_;
  std::size_t size_ = 0;
};

} // namespace emi
