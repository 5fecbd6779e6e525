#pragma once

#include <emi/base/error.h>

#include <memory>
#include <span>
#include <string>
#include <vector>

namespace emi {

/// A user's formula in muparser's syntax, with mod(a, b) and pi. One object serves one thread at a
/// time: copy it for each.
class Expression {
public:
  /// Throws an InputError at `place` for bad syntax or an unknown name. `label` names the key.
  Expression(const std::string &text, const std::vector<std::string> &variables, const Place &place,
             const std::string &label);
  Expression(const Expression &other);
  Expression &operator=(const Expression &other);
  Expression(Expression &&other) noexcept;
  Expression &operator=(Expression &&other) noexcept;
  ~Expression();

  /// `values` are in the order of the variables. The result may be a NaN or infinite.
  double operator()(std::span<const double> values) const;

  bool uses(const std::string &variable) const;
  bool is_constant() const;

  /// Throws an InputError that names the place and the key.
  [[noreturn]] void fail(const std::string &message) const;

private:
  struct Parser;
  std::unique_ptr<Parser> parser_;
};

} // namespace emi
