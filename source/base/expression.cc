#include <emi/base/expression.h>

#include "parser_names.h"

#include <emi/base/text.h>

#include <algorithm>
#include <cassert>
#include <cmath>
#include <numbers>

namespace emi {
namespace {

constexpr std::size_t max_expression_length = 10'000;
constexpr const char *name_characters =
    "0123456789_abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";

/// What muparser would take in a sense that the user hardly meant; null if there is none.
const char *find_trap(std::string_view text) {
  std::vector<bool> compared{false}; // At each depth of parentheses.
  for (std::size_t k = 0; k < text.size(); ++k) {
    const char c = text[k];
    const bool two_characters =
        k + 1 < text.size() && text[k + 1] == '=' && (c == '<' || c == '>' || c == '=' || c == '!');
    if (two_characters || c == '<' || c == '>') {
      if (compared.back())
        return "chains two comparisons. Write 'a < x && x < b' for 'a < x < b'.";
      compared.back() = true;
      k += two_characters;
    } else if (c == '=') {
      return "has a single '='. Write '==' to compare.";
    } else if (c == '"') {
      return "has a quotation mark. Remove it.";
    } else if (c == '(') {
      compared.push_back(false);
    } else if (c == ')' && compared.size() > 1) {
      compared.pop_back();
    } else if (c == '&' || c == '|' || c == '?' || c == ':' || c == ',') {
      compared.back() = false;
    }
  }
  return nullptr;
}

} // namespace

double floored_mod(double a, double b) {
  const double remainder = std::fmod(a, b);
  return remainder != 0 && (remainder < 0) != (b < 0) ? remainder + b : remainder;
}

void define_names(mu::Parser &parser, const std::vector<std::string> &variables,
                  std::vector<double> &values) {
  // The optimiser reassociates, which moves a threshold such as x / 49 >= 1 off its node.
  parser.EnableOptimizer(false);
  parser.DefineConst("pi", std::numbers::pi);
  parser.DefineConst("_pi", std::numbers::pi);
  parser.DefineFun("mod", floored_mod);
  values.resize(variables.size());
  for (std::size_t k = 0; k < variables.size(); ++k) {
    try {
      parser.DefineVar(variables[k], &values[k]);
    } catch (const mu::ParserError &) {
      // A field in a user's mesh may have a name that no formula can spell.
    }
  }
}

struct Expression::Parser {
  std::string text, label;
  std::vector<std::string> variables, used;
  Place place;
  std::vector<double> values;
  mu::Parser formula;

  [[noreturn]] void fail(const std::string &message) const {
    throw InputError(place, label.empty() ? message : label + ": " + message);
  }

  std::string explain(const mu::ParserError &error) const {
    const std::string &token = error.GetToken();
    const std::string name = token.substr(0, token.find_first_not_of(name_characters));
    if (text.find("**") != std::string::npos)
      return "Write a power as x^2.";
    if (folded(name) == "and" || folded(name) == "or")
      return "Write '&&' for 'and', and '||' for 'or'.";
    if (error.GetCode() != mu::ecUNASSIGNABLE_TOKEN || name.empty())
      return error.GetMsg() + (error.GetMsg().ends_with('.') ? "" : ".");
    std::vector<std::string> known = variables;
    known.emplace_back("pi");
    for (const auto &function : formula.GetFunDef())
      known.push_back(function.first);
    return in_quotes(name) + " is not known here." + suggestion(name, known) +
           (variables.empty() ? "" : " The variables are " + join(variables) + ".");
  }

  void compile() {
    if (text.size() > max_expression_length)
      fail("the expression is longer than the limit of " + std::to_string(max_expression_length) +
           " characters.");
    if (const char *trap = find_trap(text))
      fail(in_quotes(text) + " " + trap);
    define_names(formula, variables, values);
    try {
      formula.SetExpr(text);
      formula.Eval();
      for (const auto &variable : formula.GetUsedVar())
        used.push_back(variable.first);
      formula.Eval(); // Listing the variables drops the byte code.
    } catch (const mu::ParserError &error) {
      fail("cannot read the expression " + in_quotes(text) + ". " + explain(error));
    }
    if (formula.GetNumResults() != 1)
      fail(in_quotes(text) + " has a comma outside a function. Give one expression, and write "
                             "decimals with a point, as in 1.5.");
  }
};

Expression::Expression(const std::string &text, const std::vector<std::string> &variables,
                       const Place &place, const std::string &label)
    : parser_(new Parser{text, label, variables, {}, place}) {
  parser_->compile();
}

Expression::Expression(const Expression &other)
    : Expression(other.parser_->text, other.parser_->variables, other.parser_->place,
                 other.parser_->label) {}

Expression &Expression::operator=(const Expression &other) {
  return *this = Expression(other);
}

Expression::Expression(Expression &&other) noexcept = default;
Expression &Expression::operator=(Expression &&other) noexcept = default;
Expression::~Expression() = default;

double Expression::operator()(std::span<const double> values) const {
  assert(is_constant() || values.size() == parser_->values.size());
  std::copy_n(values.begin(), std::min(values.size(), parser_->values.size()),
              parser_->values.begin());
  return parser_->formula.Eval();
}

bool Expression::uses(const std::string &variable) const {
  return std::ranges::find(parser_->used, variable) != parser_->used.end();
}

bool Expression::is_constant() const {
  return parser_->used.empty();
}

void Expression::fail(const std::string &message) const {
  parser_->fail(message);
}

} // namespace emi
