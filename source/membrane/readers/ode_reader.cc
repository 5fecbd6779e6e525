// Gotran's .ode format: a subset of Python, with declarations as calls and formulas as assignments.

#include "description.h"
#include "symbolic/algebra.h"

#include <emi/base/text.h>

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <map>
#include <numbers>

namespace emi::membrane {

namespace {

struct Token {
  enum Kind { name, number, string, sign, line_end, file_end } kind;
  std::string text;
  std::size_t line;
};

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

std::vector<Token> tokenize(const std::string &text, const std::string &file) {
  std::vector<Token> tokens;
  std::vector<std::size_t> open_lines;
  std::size_t line = 1;
  for (std::size_t at = 0, end = 0; at < text.size(); at = end) {
    const char c = text[at];
    end = at + 1;
    if (c == '#') {
      end = std::min(text.find('\n', at), text.size());
    } else if (c == '\\') {
      end = std::min(text.find_first_not_of(" \t", end), text.size() - 1);
      if (text[end++] != '\n')
        throw InputError({file, line}, "A '\\' continues a line, and must be its last character.");
    } else if (c == '\n' || c == ';') {
      if (open_lines.empty())
        tokens.push_back({Token::line_end, "the end of the line", line});
    } else if (c == '"' || c == '\'') {
      const std::string quote(text.compare(at, 3, std::string(3, c)) == 0 ? 3 : 1, c);
      const std::size_t first = at + quote.size(), last = text.find(quote, first);
      if (last == std::string::npos ||
          (quote.size() == 1 && text.find_first_of(quote + '\n', first) < last))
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
  return tokens;
}

/// Whether one of the factors of a unit such as "mV*ms**-1" is among `words`.
bool mentions(const std::string &unit, const std::vector<std::string> &words) {
  std::string spaced = unit;
  std::ranges::replace_if(
      spaced, [](char c) { return !is_letter(c) || c == '_'; }, ' ');
  return std::ranges::any_of(split(spaced, ' '), [&](const std::string &factor) {
    return std::ranges::count(words, factor) > 0;
  });
}

class Parser {
public:
  Parser(const std::string &text, const std::string &file) : tokens_(tokenize(text, file)) {
    model_.file = file;
  }

  Description parse(const std::string &time) && {
    while (peek().kind != Token::file_end)
      statement();
    attach_rates();
    define_the_rest(time);
    return std::move(model_);
  }

private:
  const Token &peek(std::size_t ahead = 0) const {
    return tokens_[std::min(at_ + ahead, tokens_.size() - 1)];
  }
  Place place() const { return {model_.file, peek().line}; }
  bool sees(std::string_view text, std::size_t ahead = 0) const {
    return peek(ahead).kind != Token::string && peek(ahead).text == text;
  }
  bool takes(std::string_view text) {
    const bool seen = sees(text);
    at_ += seen;
    return seen;
  }
  [[noreturn]] void unexpected(const std::string &wanted) const {
    const std::string found =
        peek().kind >= Token::line_end ? peek().text : "'" + peek().text + "'";
    throw InputError(place(), fmt::format("Expected {}, but found {}.{}", wanted, found,
                                          sees("^") ? " A power is written a**b." : ""));
  }
  void expect(const std::string &text) {
    if (!takes(text))
      unexpected("'" + text + "'");
  }
  std::string take(Token::Kind kind, const std::string &wanted) {
    if (peek().kind != kind)
      unexpected(wanted);
    return tokens_[at_++].text;
  }
  /// Calls `item` for each entry of a list, and takes the closing bracket.
  void list(const std::function<void()> &item) {
    while (!takes(")")) {
      item();
      if (!sees(")") && !takes(","))
        unexpected("',' or ')'");
    }
  }

  std::size_t symbol(const std::string &name, const Place &first_use) {
    const auto [entry, is_new] = index_.try_emplace(name, model_.symbols.size());
    if (is_new)
      model_.symbols.push_back({.name = name, .place = first_use});
    return entry->second;
  }

  void define(std::size_t index, Term value, const std::string &component, const Place &at) {
    Symbol &target = model_.symbols[index];
    if (target.value)
      throw InputError(at, fmt::format("'{}' is already defined on line {}. Rename one of the two.",
                                       target.name, target.place.line));
    target.value = value.node;
    target.component = component;
    target.place = at;
  }

  void statement() {
    if (peek().kind == Token::string) {
      ++at_;
    } else if (peek().kind != Token::line_end) {
      const Place at = place();
      const std::string name = take(Token::name, "a declaration or a formula");
      if (takes("(")) {
        directive(name, at);
      } else {
        expect("=");
        const std::size_t index = symbol(name, at);
        define(index, expression(), component_, at);
      }
    }
    model_.check_size(place());
    take(Token::line_end, "an operator or the end of the line");
  }

  void directive(const std::string &name, const Place &at) {
    if (name == "states" || name == "parameters") {
      std::string component;
      list([&] {
        if (peek().kind == Token::string)
          component = tokens_[at_++].text;
        else
          declaration(component, name == "states");
      });
    } else if (name == "expressions" || name == "component") {
      list([&] { component_ = take(Token::string, "a component's name in quotes"); });
    } else if (name == "comment" || name == "monitor") {
      list([&] { at_ += peek().kind != Token::file_end; });
    } else {
      throw InputError(at, fmt::format("'{}' is not supported. A model holds states(...), "
                                       "parameters(...), expressions(...) and formulas.{}",
                                       name,
                                       suggestion(name, {"states", "parameters", "expressions"})));
    }
  }

  void declaration(const std::string &component, bool is_state) {
    const Place at = place();
    const std::size_t index = symbol(take(Token::name, "a name"), at);
    expect("=");
    const bool has_attributes = takes("ScalarParam");
    if (has_attributes)
      expect("(");
    define(index, expression(), component, at);
    if (has_attributes) {
      takes(",");
      list([&] { attribute(index); });
    }
    if (is_state)
      states_.push_back(index);
  }

  void attribute(std::size_t index) {
    const std::string key = take(Token::name, "an attribute such as unit=\"mV\"");
    expect("=");
    if (key == "unit")
      model_.symbols[index].unit = take(Token::string, "a unit in quotes");
    else if (peek().kind == Token::string)
      ++at_;
    else
      expression();
  }

  static Term call(std::string_view function, const std::vector<Term> &arguments) {
    return find_function(function)->build(arguments);
  }

  Term expression() {
    Term result = conjunction();
    while (takes("or"))
      result = call("or", {result, conjunction()});
    if (!takes("if"))
      return result;
    const Term condition = nested(&Parser::expression);
    expect("else");
    return select(condition, result, nested(&Parser::expression));
  }

  Term conjunction() {
    Term result = comparison();
    while (takes("and"))
      result = call("and", {result, comparison()});
    return result;
  }

  Term comparison() {
    if (takes("not"))
      return call("not", {nested(&Parser::comparison)});
    static const std::map<std::string, std::string> relations = {
        {"<", "lt"}, {"<=", "le"}, {">", "gt"}, {">=", "ge"}, {"==", "eq"}, {"!=", "ne"}};
    Term left = sum();
    std::vector<Term> links;
    while (peek().kind == Token::sign && relations.contains(peek().text)) {
      const std::string &relation = relations.at(tokens_[at_++].text);
      const Term right = sum();
      links.push_back(call(relation, {left, right}));
      left = right;
    }
    return links.empty() ? left : call("and", links);
  }

  Term sum() {
    Term result = product();
    while (sees("+") || sees("-")) {
      const Op op = tokens_[at_++].text == "+" ? Op::add : Op::subtract;
      result = apply(op, result, product());
    }
    return result;
  }

  Term product() {
    for (Term result = factor();;) {
      if (takes("*"))
        result = result * factor();
      else if (takes("/"))
        result = result / factor();
      else if (takes("%"))
        result = call("mod", {result, factor()});
      else
        return result;
    }
  }

  Term factor() {
    if (takes("-"))
      return -nested(&Parser::factor);
    if (takes("+"))
      return nested(&Parser::factor);
    const Term base = primary();
    return takes("**") ? power(base, nested(&Parser::factor)) : base;
  }

  Term primary() {
    const Place at = place();
    if (takes("(")) {
      const Term inner = nested(&Parser::expression);
      expect(")");
      return inner;
    }
    if (peek().kind == Token::number) {
      const std::optional<double> value = to_number(peek().text);
      if (!value)
        unexpected("a number");
      ++at_;
      return model_.number(*value);
    }
    const std::string name = take(Token::name, "a number, a name or '('");
    return takes("(") ? function_call(name, at) : model_.term(Op::symbol, symbol(name, at));
  }

  Term function_call(const std::string &name, const Place &at) {
    const Function *function = find_function(folded(name));
    if (function == nullptr) {
      std::vector<std::string> names;
      for (const Function &known : functions())
        names.emplace_back(known.name);
      throw InputError(at,
                       fmt::format("There is no function '{}'.{}", name, suggestion(name, names)));
    }
    std::vector<Term> arguments;
    list([&] { arguments.push_back(nested(&Parser::expression)); });
    if (function->name == "continuousconditional" && arguments.size() == 3)
      arguments.push_back(model_.number(1));
    if (arguments.empty() || (function->arguments != 0 && arguments.size() != function->arguments))
      throw InputError(at, fmt::format("'{}' takes {} argument(s), not {}.", name,
                                       std::max(function->arguments, 1U), arguments.size()));
    return function->build(arguments);
  }

  Term nested(Term (Parser::*rule)()) {
    if (++depth_ > 200)
      throw InputError(place(), "This formula is nested too deeply. Name some of its parts.");
    const Term result = (this->*rule)();
    --depth_;
    return result;
  }

  void attach_rates() {
    for (const std::size_t index : states_) {
      Symbol &state = model_.symbols[index];
      const auto rate = index_.find("d" + state.name + "_dt");
      if (rate == index_.end() || !model_.symbols[rate->second].value)
        throw InputError(state.place, fmt::format("The state '{0}' has no derivative. Add a line "
                                                  "d{0}_dt = ..., or make it a parameter.",
                                                  state.name));
      state.rate = model_.term(Op::symbol, rate->second).node;
      state.rate_place = model_.symbols[rate->second].place;
      if (state.unit == "mV" || state.unit == "millivolt")
        state.millivolts = 1;
      else if (state.unit == "V" || state.unit == "volt")
        state.millivolts = 1000;
    }
  }

  /// The format gives time no unit, but those of the parameters betray a model in seconds.
  bool is_in_seconds() const {
    const auto any = [&](const std::vector<std::string> &words) {
      return std::ranges::any_of(model_.symbols,
                                 [&](const Symbol &s) { return mentions(s.unit, words); });
    };
    return any({"s", "sec", "second"}) && !any({"ms", "msec", "millisecond"});
  }

  void define_the_rest(const std::string &time) {
    const bool in_seconds = is_in_seconds();
    model_.time = model_.symbols.size();
    model_.symbols.push_back({.name = time.empty() ? "time" : time,
                              .unit = in_seconds ? "s" : "ms",
                              .place = {model_.file},
                              .milliseconds = in_seconds ? 1000.0 : 1.0});
    std::vector<std::string> defined;
    for (const Symbol &known : model_.symbols)
      if (known.value)
        defined.push_back(known.name);
    std::unordered_map<Node, Node> implied;
    for (std::size_t index = 0; index < *model_.time; ++index) {
      Symbol &used = model_.symbols[index];
      if (used.value)
        continue;
      const Node node = model_.term(Op::symbol, index).node;
      if (time.empty() ? used.name == "time" || used.name == "t" : used.name == time)
        implied[node] = model_.term(Op::symbol, *model_.time).node;
      else if (used.name == "pi")
        implied[node] = model_.number(std::numbers::pi).node;
      else
        throw InputError(used.place, fmt::format("'{}' is not defined.{}", used.name,
                                                 suggestion(used.name, defined)));
      used.name.clear();
    }
    Nodes values;
    for (const Symbol &known : model_.symbols)
      values.push_back(known.value.value_or(0));
    values = model_.graph.substitute(values, implied);
    for (std::size_t index = 0; index < values.size(); ++index)
      if (model_.symbols[index].value)
        model_.symbols[index].value = values[index];
  }

  std::vector<Token> tokens_;
  std::size_t at_ = 0, depth_ = 0;
  Description model_;
  std::map<std::string, std::size_t> index_;
  std::vector<std::size_t> states_;
  std::string component_;
};

} // namespace

Description read_ode(const std::string &text, const std::string &file, const std::string &time) {
  return Parser(text, file).parse(time);
}

} // namespace emi::membrane
