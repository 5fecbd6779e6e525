#pragma once

#include <cstddef>
#include <stdexcept>
#include <string>

namespace emi {
inline namespace v1 {

class Error : public std::runtime_error {
public:
  Error(const std::string &message, int status) : std::runtime_error(message), status_(status) {}

  /// As the program's exit status: 2 bad input, 3 numerical failure, 128 + a signal, or else 1.
  int status() const { return status_; }

private:
  int status_;
};

/// Where a piece of input came from. The line is 0 where there is none.
struct Place {
  std::string file;
  std::size_t line = 0;

  std::string text() const { return line == 0 ? file : file + ":" + std::to_string(line); }
};

/// Bad input. The message gives the cause, and what to change.
class InputError : public Error {
public:
  InputError(const Place &place, const std::string &message)
      : Error(place.file.empty() ? message : place.text() + ": " + message, 2) {}
};

/// A NaN, or a solver that does not converge.
class NumericalError : public Error {
public:
  explicit NumericalError(const std::string &message) : Error(message, 3) {}
};

} // namespace v1
} // namespace emi
