// Gotran's .ode format: a subset of Python, with declarations as calls and formulas as assignments.
// Gotran runs a file as Python, and gotranx parses it with no regard to line breaks. What either
// takes is read, as long as the two cannot differ on its meaning.

#include "description.h"
#include "dimensions.h"
#include "ode_tokens.h"
#include "symbolic/algebra.h"

#include <emi/base/text.h>

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <map>
#include <numbers>
#include <set>

namespace emi::membrane {

namespace {

/// Whether one of the factors of a unit such as "mV*ms**-1" is among `words`.
bool mentions(const std::string &unit, const std::vector<std::string> &words) {
  std::string spaced = unit;
  std::ranges::replace_if(
      spaced, [](char c) { return std::isalpha(static_cast<unsigned char>(c)) == 0; }, ' ');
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
    find_time_unit();
    warn_of_redefinitions();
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

  [[noreturn]] void refuse_second(const Symbol &first, const Place &at,
                                  const std::string &why = "") const {
    throw InputError(at, fmt::format("'{}' is already defined on line {}{}. Rename one of the two.",
                                     first.name, first.place.line, why));
  }

  void define(std::size_t index, Term value, const std::string &component, const Place &at) {
    Symbol &target = model_.symbols[index];
    target.value = value.node;
    target.component = component;
    target.place = at;
  }

  /// As in Python, a second formula for a name holds for the lines below it.
  std::size_t redefine(std::size_t index, const Place &at) {
    Symbol &first = model_.symbols[index];
    const std::string name = first.name;
    const bool is_rate = name.starts_with('d') && name.ends_with("_dt");
    if (declared_.contains(index) || is_rate)
      refuse_second(first, at);
    if (used_early_.contains(index))
      refuse_second(first, at, ", and is used above that line");
    if (first.component == component_)
      first.name += fmt::format("@{}", first.place.line);
    redefined_.push_back(fmt::format("'{}' on line {}", name, at.line));
    index_.erase(name);
    return symbol(name, at);
  }

  void formula(const std::string &name, const Place &at) {
    std::size_t index = symbol(name, at);
    const Term value = expression();
    if (model_.symbols[index].value == value.node && !declared_.contains(index))
      return;
    if (model_.symbols[index].value)
      index = redefine(index, at);
    define(index, value, component_, at);
    // Gotran writes a state's own unit after the formula of its rate.
    if (!name.ends_with("_dt"))
      model_.symbols[index].remark = tokens_[at_ - 1].comment;
  }

  bool sees_section() const { return (sees("expressions") || sees("component")) && sees("(", 1); }
  bool sees_statement() const {
    return peek().kind == Token::name && (sees("=", 1) || sees_section() ||
                                          ((sees("states") || sees("parameters")) && sees("(", 1)));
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
        if (sees_section() || (sections_.contains(peek().text) && sees("(", 1))) {
          at_ += 2;
          directive("expressions", at);
          sections_.insert(name);
        } else {
          formula(name, at);
        }
      }
    }
    model_.check_size(place());
    if (!sees_statement())
      take(Token::line_end, "an operator or the end of the line");
  }

  void directive(const std::string &name, const Place &at) {
    if (name == "states" || name == "parameters") {
      declarations(name == "states");
    } else if (name == "expressions" || name == "component" || sections_.contains(name)) {
      list([&] { component_ = take(Token::string, "a component's name in quotes"); });
    } else if (name == "timeunit") {
      time_unit_ = take(Token::string, "a unit in quotes");
      expect(")");
      if (milliseconds_in(time_unit_) == 0)
        throw InputError(at, in_quotes(time_unit_) + " is no unit of time. Write \"ms\" or \"s\".");
    } else if (name == "comment" || name == "monitor") {
      list([&] { at_ += peek().kind != Token::file_end; });
    } else {
      throw InputError(at, fmt::format("'{}' is not supported. A model holds states(...), "
                                       "parameters(...), expressions(...) and formulas.{}",
                                       name,
                                       suggestion(name, {"states", "parameters", "expressions"})));
    }
  }

  /// gotranx lets the commas between them be left out or doubled.
  void declarations(bool are_states) {
    std::string component;
    while (!takes(")")) {
      if (takes(","))
        continue;
      if (peek().kind == Token::string)
        component = tokens_[at_++].text;
      else
        declaration(component, are_states);
      if (!sees(")") && !sees(",") && !(peek().kind == Token::name && sees("=", 1)))
        unexpected("',' or ')'");
    }
  }

  void declaration(const std::string &component, bool is_state) {
    const Place at = place();
    const std::size_t index = symbol(take(Token::name, "a name"), at);
    const Symbol before = model_.symbols[index];
    expect("=");
    const bool has_attributes = takes("ScalarParam");
    if (has_attributes)
      expect("(");
    const Term value = expression();
    model_.symbols[index].unit.clear();
    if (has_attributes) {
      takes(",");
      list([&] { attribute(index); });
    }
    if (!before.value) {
      define(index, value, component, at);
      declared_[index] = is_state;
      if (is_state)
        states_.push_back(index);
    } else if (!declared_.contains(index) || declared_[index] != is_state ||
               before.value != value.node || before.unit != model_.symbols[index].unit) {
      refuse_second(before, at);
    }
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
    if (takes("("))
      return function_call(name, at);
    const std::size_t index = symbol(name, at);
    if (!model_.symbols[index].value)
      used_early_.insert(index);
    return model_.term(Op::symbol, index);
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
      state.millivolts = millivolts_in(state.unit);
    }
  }

  bool has_unit_with(const std::vector<std::string> &words) const {
    return std::ranges::any_of(model_.symbols,
                               [&](const Symbol &s) { return mentions(s.unit, words); });
  }

  std::string witnesses(const std::vector<std::size_t> &symbols) const {
    const Symbol &first = model_.symbols[symbols.front()];
    const std::string title = first.rate ? "d" + first.name + "_dt" : first.name;
    return symbols.size() == 1 ? title : fmt::format("{} and {} more", title, symbols.size() - 1);
  }

  void find_time_unit() {
    std::string unit = time_unit_;
    if (unit.empty()) {
      const auto [ms, s] = weigh_time_units(model_);
      const bool has_ms = has_unit_with({"ms", "msec", "millisecond"});
      if (ms.empty() != s.empty()) {
        unit = s.empty() ? "ms" : "s";
        model_.time_certainty = Description::Certainty::inferred;
        model_.time_reason = "the units in " + witnesses(s.empty() ? ms : s);
        // Published models in ms often have a few wrong units, which then point to seconds.
        if (!s.empty() && has_ms) {
          model_.time_certainty = Description::Certainty::assumed;
          model_.time_reason += " say so, though other units hold ms";
        }
      } else {
        unit = has_unit_with({"s", "sec", "second"}) && !has_ms ? "s" : "ms";
        model_.time_certainty = Description::Certainty::assumed;
        model_.time_reason = s.empty() ? "its equations' units do not settle it"
                                       : fmt::format("the units say ms in {}, but s in {}",
                                                     witnesses(ms), witnesses(s));
      }
    }
    model_.symbols.back().unit = unit;
    model_.symbols.back().milliseconds = milliseconds_in(unit);
  }

  void warn_of_redefinitions() {
    constexpr std::size_t most = 5;
    if (redefined_.empty())
      return;
    const std::size_t count = redefined_.size();
    redefined_.resize(std::min(count, most));
    model_.remarks.push_back(
        {Log::Level::warning,
         fmt::format("a name gets a new formula, which holds for the lines below it: {}{}. If that "
                     "is not meant, rename it.",
                     join(redefined_),
                     count > most ? fmt::format(" and {} more", count - most) : "")});
  }

  /// The time is the last symbol.
  void define_the_rest(const std::string &time) {
    model_.time = model_.symbols.size();
    model_.symbols.push_back({.name = time.empty() ? "time" : time, .place = {model_.file}});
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
  std::string component_, time_unit_;
  /// What states(...) and parameters(...) define, and whether it is a state.
  std::map<std::size_t, bool> declared_;
  std::set<std::size_t> used_early_;
  /// Names that stand for a component, after a line such as block = expressions("membrane").
  std::set<std::string> sections_;
  std::vector<std::string> redefined_;
};

} // namespace

Description read_ode(const std::string &text, const std::string &file, const std::string &time) {
  return Parser(text, file).parse(time);
}

} // namespace emi::membrane
