#pragma once

namespace emi {

/// While any of these lives, deal.II starts no tasks of its own: the caller's threads are enough.
/// The last one restores the limit that the host program had set.
class DealIiOnOneThread {
public:
  DealIiOnOneThread();
  ~DealIiOnOneThread();
  DealIiOnOneThread(const DealIiOnOneThread &) = delete;
  DealIiOnOneThread &operator=(const DealIiOnOneThread &) = delete;
};

} // namespace emi
