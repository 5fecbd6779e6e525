#pragma once

#include <string>
#include <vector>

namespace emi::membrane {

struct Token {
  enum Kind { name, number, string, sign, line_end, file_end } kind;
  std::string text;
  std::size_t line;
  std::string comment; ///< What follows a '#' right after it.
};

/// The tokens of an .ode file, ended by Token::line_end and Token::file_end. A line continues
/// inside brackets, after a backslash, and where an operator stands at the break.
std::vector<Token> tokenize(const std::string &text, const std::string &file);

} // namespace emi::membrane
