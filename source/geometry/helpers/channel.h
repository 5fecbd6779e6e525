#pragma once

#include <cstddef>
#include <tuple>
#include <type_traits>

namespace emi::helpers {

/// The other process has closed its end, or has ended.
struct ChannelClosed {};

/// One end of a pair of connected sockets: a pipe in both directions, which raises no SIGPIPE. The
/// same calls of transfer() write a value at one end and read it at the other.
struct Channel {
  enum Direction { in, out };

  int descriptor;
  Direction direction;

  void transfer_bytes(void *data, std::size_t size) const;
};

/// Takes plain data, vectors, strings, tuples, and whatever has an overload of parts().
template <typename T>
void transfer(const Channel &channel, T &value) {
  if constexpr (std::is_trivially_copyable_v<T>) {
    channel.transfer_bytes(&value, sizeof(T));
  } else if constexpr (requires { value.resize(0); }) {
    std::size_t size = value.size();
    transfer(channel, size);
    value.resize(size);
    if constexpr (std::is_trivially_copyable_v<typename T::value_type>)
      channel.transfer_bytes(value.data(), size * sizeof(value[0]));
    else
      for (auto &item : value)
        transfer(channel, item);
  } else if constexpr (requires { std::tuple_size<T>::value; }) {
    std::apply([&](auto &...members) { (transfer(channel, members), ...); }, value);
  } else {
    auto members = parts(channel, value);
    transfer(channel, members);
  }
}

} // namespace emi::helpers
