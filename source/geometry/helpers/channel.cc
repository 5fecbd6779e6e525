#include "channel.h"

#include <sys/socket.h>

#include <cerrno>

namespace emi::helpers {

void Channel::transfer_bytes(void *data, std::size_t size) const {
  for (auto *bytes = static_cast<char *>(data); size > 0;) {
    const ssize_t moved = direction == in ? recv(descriptor, bytes, size, 0)
                                          : send(descriptor, bytes, size, MSG_NOSIGNAL);
    if (moved < 0 && errno == EINTR)
      continue;
    if (moved <= 0)
      throw ChannelClosed();
    bytes += moved;
    size -= moved;
  }
}

} // namespace emi::helpers
