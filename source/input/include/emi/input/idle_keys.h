#pragma once

#include <emi/base/log.h>
#include <emi/input/parameters.h>

/// A key that is set and never read gets a warning by itself: see Parameters::unread(). These are
/// for a key that has been read and checked, and can have no effect for all that.
namespace emi {

/// `why` is a clause, such as "the cells do not touch".
inline void warn_of_no_effect(const Value &value, const std::string &why, Log &log) {
  log.warn(value.place().text() + ": " + value.full_name() + " has no effect in this run, as " +
           why + ".");
}

/// The same for each of these keys that the user has changed from its default.
inline void warn_of_no_effect(const Section &section, std::initializer_list<Key> keys,
                              const std::string &why, Log &log) {
  for (const Key &key : keys)
    if (const Value value = section[key]; !value.is(key.fallback))
      warn_of_no_effect(value, why, log);
}

} // namespace emi
