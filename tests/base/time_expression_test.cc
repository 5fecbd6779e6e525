#include <emi/base/expression.h>
#include <emi/base/time_expression.h>

#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <random>

namespace emi::test {
namespace {

std::vector<std::string> variables() {
  return {"x", "t", "t_pulse"};
}

Enclosure over(const std::string &text, double begin, double end, double x = 0) {
  const TimeExpression expression(text, variables());
  return expression.over(expression.coefficients(std::array{x, 0.0, 0.0}), 0, begin, end);
}

/// Draws expressions from all that a user can type, and tells whether one has a value at a time.
class RandomExpressions {
public:
  std::string draw(int depth) {
    if (depth == 0)
      return pick({"t", "t", "t_pulse", "x", "0.7", "2", "3"});
    const std::string a = draw(depth - 1), b = draw(depth - 1);
    std::string text;
    switch (random_() % 8) {
    case 0:
    case 1:
    case 2:
      text = pick({"sin",  "cos",  "tan",   "asin",  "acos",  "atan", "sinh",  "cosh",
                   "tanh", "exp",  "asinh", "acosh", "atanh", "log2", "log10", "log",
                   "ln",   "sqrt", "sign",  "rint",  "abs",   "-",    "+"}) +
             "(" + a + ")";
      break;
    case 3:
      text = pick({"atan2", "mod", "min", "max", "sum", "avg"}) + "(" + a + "," + b + ")";
      break;
    case 4:
      text = random_() % 2 == 0 ? a + "?" + b + ":" + draw(0)
                                : pick({"min", "max", "sum", "avg"}) + "(" + a + ",x," + b + ")";
      break;
    case 5:
      text = a + pick({"<", ">", "<=", ">=", "==", "!=", "&&", "||"}) + b;
      break;
    default:
      text = a + pick({"+", "-", "*", "/", "^"}) + b;
    }
    parts.emplace_back(text, variables(), Place{}, "");
    return "(" + text + ")";
  }

  bool is_defined(std::span<const double> values) const {
    return std::ranges::all_of(
        parts, [&](const Expression &part) { return std::abs(part(values)) < 1e4; });
  }

  double between(double low, double high) {
    return std::lerp(low, high, static_cast<double>(random_()) / std::mt19937::max());
  }

  std::vector<Expression> parts; ///< Each operation drawn, the whole last.

private:
  std::string pick(const std::vector<std::string> &words) {
    return words[random_() % words.size()];
  }

  std::mt19937 random_{13};
};

TEST(TimeExpression, ItsBoundsHoldTheParsersValuesAndTheirSlopes) {
  RandomExpressions random;
  int slopes = 0;
  for (int trial = 0; trial < 1500; ++trial) {
    random.parts.clear();
    const std::string text = random.draw(1 + trial % 3);
    const TimeExpression expression(text, variables());
    for (int stretch = 0; stretch < 6; ++stretch) {
      const double x = random.between(-2, 2), start = random.between(0, 2);
      const double begin = random.between(-2, 4), end = begin + std::pow(0.2, stretch - 1);
      const auto coefficients = expression.coefficients(std::array{x, 0.0, 0.0});
      const Enclosure bounds = expression.over(coefficients, start, begin, end);
      SCOPED_TRACE(testing::Message()
                   << text << " from " << begin << " to " << end << ", x = " << x);
      double last = NAN;
      for (int k = 0; k <= 8; ++k) {
        const double t = std::lerp(begin, end, k / 8.0);
        if (!random.is_defined(std::array{x, t, t - start}))
          break;
        // The parser computes a few functions by other formulas, with other rounding.
        const double value = random.parts.back()(std::array{x, t, t - start}), rounding = 1e-8;
        ASSERT_GE(value, bounds.value.low - rounding);
        ASSERT_LE(value, bounds.value.high + rounding);
        ASSERT_NEAR(expression.over(coefficients, start, t, t).value.low, value, rounding);
        if (k > 0 && !bounds.may_jump) {
          const double h = (end - begin) / 8;
          ASSERT_GE(value - last, h * bounds.slope.low - rounding);
          ASSERT_LE(value - last, h * bounds.slope.high + rounding);
          ++slopes;
        }
        last = value;
      }
    }
  }
  EXPECT_GT(slopes, 30'000);
}

TEST(TimeExpression, ItMayJumpOnlyWhereASwitchCounts) {
  EXPECT_TRUE(over("(t > 1) * (t < 1.0000001)", 0, 100).may_jump);
  EXPECT_FALSE(over("(t > 1) * (t < 1.0000001)", 1.1, 100).may_jump);
  EXPECT_FALSE(over("(t > 50) * sign(sin(t))", 0, 49).may_jump);
  EXPECT_FALSE(over("(x > 5) * (t > 1)", 0, 2, 4).may_jump);
  EXPECT_TRUE(over("(x > 5) * (t > 1)", 0, 2, 6).may_jump);
  EXPECT_FALSE(over("t - mod(t, 10) >= 20", 21, 29).may_jump);
  EXPECT_FALSE(over("abs(t - 1) + max(t, 1)", 0, 2).may_jump);
}

TEST(TimeExpression, CoefficientsThatShiftItAreToldFromThoseThatScaleIt) {
  const TimeExpression expression("9 * x * (t > x / 50)", variables());
  const std::vector<double> coefficients = expression.coefficients(std::array{100.0, 0.0, 0.0});
  ASSERT_EQ(coefficients.size(), 2U);
  for (std::size_t k = 0; k < 2; ++k)
    EXPECT_EQ(coefficients[k], expression.is_timing(k) ? 2 : 900);
}

} // namespace
} // namespace emi::test
