#include "ode_tokens.h"

#include <emi/base/error.h>
#include <emi/base/text.h>

#include <algorithm>
#include <cctype>

namespace emi::membrane {

namespace {

bool is_digit(char c) {
  return std::isdigit(static_cast<unsigned char>(c)) != 0;
}
bool is_letter(char c) {
  return std::isalpha(static_cast<unsigned char>(c)) != 0 || c == '_';
}

/// The end of the name or number that starts at `at`.
std::size_t word_end(const std::string &text, std::size_t at, bool is_number) {
  const auto continues = [&](std::size_t i) {
    const bool signs_exponent = (text[i] == '-' || text[i] == '+') && (text[i - 1] | 32) == 'e';
    return is_letter(text[i]) || is_digit(text[i]) ||
           (is_number && (text[i] == '.' || signs_exponent));
  };
  while (++at < text.size() && continues(at)) {
  }
  return at;
}

/// Where a quotation that starts at `first` is closed, passing over escaped marks.
std::size_t closing_quote(const std::string &text, const std::string &quote, std::size_t first) {
  for (std::size_t at = first; at < text.size(); at += text[at] == '\\' ? 2 : 1) {
    if (text.compare(at, quote.size(), quote) == 0)
      return at;
    if (quote.size() == 1 && text[at] == '\n')
      break;
  }
  return std::string::npos;
}

/// Drops the line breaks at which a statement cannot end, or the next cannot start.
std::vector<Token> join_lines(std::vector<Token> tokens) {
  const auto is_break = [](const Token &t) { return t.kind == Token::line_end && t.text != "';'"; };
  std::vector<Token> joined;
  for (auto at = tokens.begin(); at != tokens.end();) {
    const auto next = std::find_if_not(at, tokens.end(), is_break);
    if (next == at) {
      joined.push_back(std::move(*at++));
      continue;
    }
    const bool is_open =
        !joined.empty() && joined.back().kind == Token::sign && joined.back().text != ")";
    const bool starts_anew = next->kind == Token::file_end || (next + 1)->text == "=";
    if (joined.empty() || starts_anew || !(is_open || next->kind == Token::sign))
      joined.push_back(std::move(*at));
    at = next;
  }
  return joined;
}

} // namespace

std::vector<Token> tokenize(const std::string &text, const std::string &file) {
  std::vector<Token> tokens;
  std::vector<std::size_t> open_lines;
  std::size_t line = 1;
  for (std::size_t at = 0, end = 0; at < text.size(); at = end) {
    const char c = text[at];
    end = at + 1;
    if (c == '#') {
      end = std::min(text.find('\n', at), text.size());
      if (!tokens.empty() && tokens.back().line == line && tokens.back().kind != Token::line_end)
        tokens.back().comment = trim(std::string_view(text).substr(at + 1, end - at - 1));
    } else if (c == '\\') {
      end = std::min(text.find_first_not_of(" \t", end), text.size() - 1);
      if (text[end++] != '\n')
        throw InputError({file, line}, "A '\\' continues a line, and must be its last character.");
    } else if (c == '\n' || c == ';') {
      if (open_lines.empty())
        tokens.push_back({Token::line_end, c == ';' ? "';'" : "the end of the line", line});
    } else if (c == '"' || c == '\'') {
      const std::string quote(text.compare(at, 3, std::string(3, c)) == 0 ? 3 : 1, c);
      const std::size_t first = at + quote.size(), last = closing_quote(text, quote, first);
      if (last == std::string::npos)
        throw InputError({file, line}, "This quotation is never closed.");
      tokens.push_back({Token::string, text.substr(first, last - first), line});
      end = last + quote.size();
    } else if (is_letter(c) || is_digit(c) || (c == '.' && is_digit(text[end]))) {
      end = word_end(text, at, !is_letter(c));
      tokens.push_back(
          {is_letter(c) ? Token::name : Token::number, text.substr(at, end - at), line});
    } else if (c != ' ' && c != '\t') {
      if ((c == '*' && text[end] == '*') ||
          (text[end] == '=' && std::string_view("<>=!").find(c) != std::string_view::npos))
        ++end;
      while ((text[end] & 0xC0) == 0x80) // The rest of a UTF-8 character, for the message.
        ++end;
      if (c == '(')
        open_lines.push_back(line);
      if (c == ')' && !open_lines.empty())
        open_lines.pop_back();
      tokens.push_back({Token::sign, text.substr(at, end - at), line});
    }
    line += std::count(&text[at], &text[end], '\n');
  }
  if (!open_lines.empty())
    throw InputError({file, open_lines.back()}, "A '(' on this line is never closed.");
  tokens.push_back({Token::line_end, "the end of the line", line});
  tokens.push_back({Token::file_end, "the end of the file", line});
  return join_lines(std::move(tokens));
}

} // namespace emi::membrane
