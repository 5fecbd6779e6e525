#pragma once

#include <stdexcept>
#include <string>

namespace emi {

/// Where a piece of input came from. The line is 0 where there is none.
struct Place {
  std::string file;
  std::size_t line = 0;

  std::string text() const { return line == 0 ? file : file + ":" + std::to_string(line); }
};

/// Bad input: exit status 2. The message gives the cause, and what to change.
class InputError : public std::runtime_error {
public:
  InputError(const Place &place, const std::string &message)
      : std::runtime_error(place.file.empty() ? message : place.text() + ": " + message) {}
};

/// A NaN, or a solver that does not converge: exit status 3.
class NumericalError : public std::runtime_error {
public:
  using std::runtime_error::runtime_error;
};

} // namespace emi
