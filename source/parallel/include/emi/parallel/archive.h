#pragma once

#include <emi/parallel/numbering.h>

#include <span>
#include <string>
#include <type_traits>

namespace emi {

/// Named arrays on their way into or out of a checkpoint. An object lists its state once, in a
/// transfer() function that serves both directions.
class Archive {
public:
  virtual ~Archive() = default;

  virtual bool is_loading() const = 0;
  /// Whether there is such a record to load.
  virtual bool contains(const std::string & /*name*/) const { return false; }

  /// An array whose length both sides know.
  template <typename Range>
  void array(const std::string &name, Range &values) {
    static_assert(std::is_arithmetic_v<std::remove_reference_t<decltype(*values.data())>>);
    bytes(name, std::as_writable_bytes(std::span(values.data(), values.size())));
  }

  /// The same if `order` is null. Otherwise this is one rank's share of the array.
  template <typename Range>
  void array(const std::string &name, Range &values, const Numbering *order) {
    if (order == nullptr)
      return array(name, values);
    shared_bytes(name, std::as_writable_bytes(std::span(values.data(), values.size())),
                 sizeof *values.data(), *order);
  }

  /// A vector or string that takes the stored length.
  template <typename List>
  void list(const std::string &name, List &values) {
    if (is_loading())
      values.resize(stored_size(name) / sizeof(typename List::value_type));
    array(name, values);
  }

  /// A list of plain values in no order, of which each rank saves its own and loads an equal part.
  template <typename T>
  void scattered_list(const std::string &name, std::vector<T> &values, const Communicator &ranks) {
    if (is_loading())
      values.resize((stored_size(name) / sizeof(T) + ranks.rank()) / ranks.size());
    const std::vector<std::size_t> first = ranks.offsets(values.size());
    Numbering order{.total = first.back()};
    order.add(0, first[ranks.rank()], values.size());
    if (ranks.size() == 1)
      return bytes(name, std::as_writable_bytes(std::span(values)));
    shared_bytes(name, std::as_writable_bytes(std::span(values)), sizeof(T), order);
  }

  /// Some numbers, each stored as a double.
  template <typename... Numbers>
  void numbers(const std::string &name, Numbers &...values) {
    double stored[] = {static_cast<double>(values)...};
    bytes(name, std::as_writable_bytes(std::span(stored)));
    const double *next = stored;
    ((values = static_cast<Numbers>(*next++)), ...);
  }

  /// Stores `text`; on loading, refuses the checkpoint with `complaint` if it holds another.
  void require(const std::string &name, const std::string &text, const std::string &complaint) {
    std::string stored = text;
    list(name, stored);
    if (stored != text)
      refuse(complaint + " It has: " + stored + ". This run has: " + text + ".");
  }

  /// Throws an InputError that names the checkpoint.
  [[noreturn]] virtual void refuse(const std::string &cause) const = 0;

private:
  virtual void bytes(const std::string &name, std::span<std::byte> data) = 0;
  virtual void shared_bytes(const std::string &name, std::span<std::byte> /*data*/,
                            std::size_t /*entry_bytes*/, const Numbering & /*order*/) {
    refuse("Its record '" + name + "' cannot be shared between ranks.");
  }
  virtual std::size_t stored_size(const std::string &name) const = 0;
};

} // namespace emi
