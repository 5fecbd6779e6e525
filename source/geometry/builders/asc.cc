// Neurolucida's text format, which has no official description. A file is a row of lists in round
// brackets: settings and markers, which start with a word, contours and trees. Those hold
// properties such as (Axon), points (x y z diameter), spines in < >, and forks: ( branch | branch
// ).
#include "mesh/mending.h"
#include "skeleton.h"

#include <emi/base/text.h>

#include <fmt/core.h>

#include <cctype>
#include <numbers>

namespace emi::builders {
namespace {

constexpr double pi = std::numbers::pi;
constexpr std::size_t deepest_fork = 1000, most_points = 5'000'000, most_outlines = 1000;

class Tokens {
public:
  Tokens(std::string text, std::string file) : text_(std::move(text)), place_{std::move(file), 1} {
    advance();
  }

  /// A bracket, a bar, a quoted name with its quotes, a word or a number. Empty at the end.
  std::string_view next() const { return next_; }
  const Place &place() const { return place_; }
  bool is_number() const {
    return !next_.empty() && std::string_view("+-.0123456789").find(next_[0]) != next_.npos;
  }
  bool is_word() const {
    return !next_.empty() && std::isalpha(static_cast<unsigned char>(next_[0])) != 0;
  }

  std::string_view take() {
    const std::string_view taken = next_;
    advance();
    return taken;
  }
  bool take(std::string_view token) { return next_ == token && !take().empty(); }

  /// Passes over the rest of what was opened at `start`.
  void close(const Place &start, std::string_view opening = "(", std::string_view closing = ")") {
    for (std::size_t depth = 1; depth > 0; advance()) {
      require_more(start);
      depth += next_ == opening;
      depth -= next_ == closing;
    }
  }

  void require_more(const Place &start) const {
    if (next_.empty())
      throw InputError(start, "the bracket that opens here is never closed. If the file was cut "
                              "short, copy or export it again.");
  }

private:
  void advance() {
    constexpr std::string_view gaps = " \t\r\n,;", signs = "()<>|";
    const std::string_view text = text_;
    for (; at_ < text.size() && gaps.find(text[at_]) != gaps.npos; ++at_) {
      if (text[at_] == ';')
        at_ = std::min(text.find('\n', at_), text.size() - 1);
      place_.line += text[at_] == '\n';
    }
    std::size_t end = std::min(at_ + 1, text.size());
    if (at_ < text.size() && text[at_] == '"') {
      end = text.find('"', end);
      if (end++ == text.npos)
        throw InputError(place_, "this name has no closing quote. Add it.");
    } else if (at_ < text.size() && signs.find(text[at_]) == signs.npos) {
      end = std::min(text.find_first_of(" \t\r\n,;()<>|\"", end), text.size());
    }
    next_ = text.substr(at_, end - at_);
    place_.line += std::ranges::count(next_, '\n');
    at_ = end;
  }

  std::string text_;
  Place place_;
  std::size_t at_ = 0;
  std::string_view next_;
};

/// A contour or a tree. Parents count from its first point.
struct Figure {
  std::vector<Station> points;
  int type = 0;
  bool is_contour = false; ///< Or a note.
  std::size_t spines = 0;
};

class Parser {
public:
  Parser(Tokens &tokens, double scale) : tokens_(tokens), scale_(scale) {}

  /// Reads what follows the bracket at `start`.
  Figure figure(const Place &start) {
    figure_ = {};
    if (tokens_.next().starts_with('"')) {
      const std::string name = folded(tokens_.take());
      figure_.is_contour = true;
      if (name == "\"cellbody\"" || name == "\"cell body\"" || name == "\"soma\"")
        figure_.type = soma_type;
    }
    branches(no_index, 0, start);
    return std::move(figure_);
  }

private:
  void branches(Index fork, std::size_t depth, const Place &start) {
    if (depth > deepest_fork)
      throw InputError(start, fmt::format("forks are nested over {} deep here, which is the limit. "
                                          "Look for a missing bracket.",
                                          deepest_fork));
    for (Index last = fork; !tokens_.take(")");) {
      tokens_.require_more(start);
      const Place here = tokens_.place();
      if (depth > 0 && tokens_.take("|")) {
        last = fork;
      } else if (tokens_.take("<")) {
        tokens_.close(here, "<", ">");
        ++figure_.spines;
      } else if (depth == 0 && tokens_.next().starts_with('"')) { // A note on the drawing.
        tokens_.take();
        figure_.is_contour = true;
      } else if (tokens_.is_word()) { // How the branch ends, such as Normal or Incomplete.
        tokens_.take();
      } else if (!tokens_.take("(")) {
        throw InputError(here, in_quotes(tokens_.next()) +
                                   " cannot stand here. Look for a missing bracket before it.");
      } else if (tokens_.is_number()) {
        add_point(last, last == fork && fork != no_index, here);
        last = static_cast<Index>(figure_.points.size() - 1);
      } else if (tokens_.is_word() || tokens_.next().starts_with('"')) {
        property(here);
      } else {
        branches(last, depth + 1, here);
      }
    }
  }

  /// Or a marker. The names are in the order of SWC's types.
  void property(const Place &start) {
    constexpr std::array<std::string_view, 4> types{"cellbody", "axon", "dendrite", "apical"};
    const std::string name = folded(tokens_.take());
    if (const auto type = std::ranges::find(types, name); type != types.end())
      figure_.type = static_cast<int>(type - types.begin()) + 1;
    else if (name == "closed")
      figure_.is_contour = true;
    else if (name == "nan" || name == "inf")
      throw InputError(start, "this point's x is not a number. Correct it.");
    tokens_.close(start);
  }

  void add_point(Index parent, bool starts_branch, const Place &start) {
    std::array<double, 4> values{};
    std::size_t count = 0;
    for (; tokens_.is_number(); ++count) {
      const std::string_view word = tokens_.take();
      const std::optional<double> value = to_number(word);
      if (!value || std::abs(*value) > 1e8 / scale_)
        throw InputError(start, fmt::format("{} must be a number within +-{:g}. Correct it.",
                                            in_quotes(word), 1e8 / scale_));
      values[std::min<std::size_t>(count, 3)] = scale_ * *value;
    }
    if (tokens_.is_word()) // The name of the slice.
      tokens_.take();
    if (count < 3 || count > 4 || !tokens_.take(")"))
      throw InputError(start, "a point must read (x y z diameter), with decimal points and not "
                              "commas. Correct this one.");
    if (++points_ > most_points)
      throw InputError(
          start, fmt::format("the file has over {} points, which is the limit. Export one cell.",
                             most_points));
    figure_.points.push_back({.at = {values[0], values[1], values[2]},
                              .radius = values[3] / 2,
                              .parent = parent,
                              .line = start.line,
                              .is_cylinder = starts_branch});
  }

  Tokens &tokens_;
  double scale_;
  Figure figure_;
  std::size_t points_ = 0;
};

/// One contour of the soma.
struct Outline {
  explicit Outline(const std::vector<Station> &points) : line(points[0].line) {
    // Equal steps along it, since a tracer clicks more often where it curves.
    constexpr std::size_t steps = 400;
    const auto side = [&](std::size_t k) {
      return points[(k + 1) % points.size()].at - points[k].at;
    };
    double length = 0;
    for (std::size_t k = 0; k < points.size(); ++k)
      length += norm(side(k));
    std::vector<Point> even;
    double passed = 0;
    for (std::size_t k = 0; k < points.size(); passed += norm(side(k++)))
      for (double t = 0;
           even.size() < steps && (t = length * even.size() / steps - passed) < norm(side(k));)
        even.push_back(points[k].at + t * unit(side(k)));
    if (points.size() < 3 || even.empty()) { // The pen's diameter is then the soma's.
      centre = between(points.front().at, points.back().at, 0.5);
      radius = std::max(points[0].radius, length / 4);
      area = 4 * pi * radius * radius;
      return;
    }
    for (const Point &p : even)
      centre = centre + 1.0 / even.size() * p;
    for (Point &p : even) {
      p = p - centre;
      radius += norm(p) / even.size();
    }
    area = revolved_area(even);
  }

  /// As in NEURON: a row of frusta along the longest axis, each as thick as the outline is wide.
  static double revolved_area(const std::vector<Point> &points) {
    const Point major = longest_axis(points, {}), minor = longest_axis(points, major);
    const auto [low, high] =
        std::ranges::minmax(points, {}, [&](const Point &p) { return dot(p, major); });
    constexpr int slices = 40;
    const double step = dot(high - low, major) / slices;
    double area = 0, before = 0;
    for (int slice = 1; slice <= slices; ++slice) {
      const double x = dot(low, major) + slice * step;
      double left = infinity, right = -infinity;
      for (std::size_t k = 0; k < points.size() && slice < slices; ++k) {
        const Point &p = points[k], &q = points[(k + 1) % points.size()];
        if (const double a = dot(p, major) - x, b = dot(q, major) - x; (a < 0) != (b < 0)) {
          left = std::min(left, dot(between(p, q, a / (a - b)), minor));
          right = std::max(right, dot(between(p, q, a / (a - b)), minor));
        }
      }
      const double radius = std::max(0.0, (right - left) / 2);
      area += pi * (before + radius) * std::hypot(step, radius - before);
      before = radius;
    }
    return area;
  }

  /// At right angles to `other`, by power iteration on the points' second moments.
  static Point longest_axis(const std::vector<Point> &points, const Point &other) {
    const auto across = [&](const Point &p) { return p - dot(p, other) * other; };
    Point axis =
        across(std::ranges::max(points, {}, [&](const Point &p) { return norm(across(p)); }));
    for (int round = 0; round < 50; ++round) {
      Point image{};
      for (const Point &p : points)
        image = image + dot(p, axis) * p;
      axis = unit(across(image));
    }
    return axis;
  }

  Point centre{};
  double radius = 0, area = 0;
  std::size_t line;
};

/// A stack of contours is a row of frusta along z, but no smaller than its largest contour alone.
Station soma_of(std::vector<Outline> outlines, const std::string &file, Log &log) {
  const Outline largest = std::ranges::max(outlines, {}, &Outline::area);
  std::ranges::stable_sort(outlines, {}, [](const Outline &outline) { return outline.centre[2]; });
  double area = pi * (std::pow(outlines.front().radius, 2) + std::pow(outlines.back().radius, 2));
  for (std::size_t k = 1; k < outlines.size(); ++k) {
    const Outline &a = outlines[k - 1], &b = outlines[k];
    if (norm(a.centre - b.centre) > 2 * largest.radius)
      throw InputError(
          {file, std::max(a.line, b.line)},
          fmt::format("this soma is apart from the one on line {}. Give each cell a file "
                      "and a Morphology subsection of its own.",
                      std::min(a.line, b.line)));
    area += pi * (a.radius + b.radius) * std::hypot(b.centre[2] - a.centre[2], b.radius - a.radius);
  }
  area = std::max(area, largest.area);
  const double radius = std::sqrt(area / (4 * pi));
  log.info(fmt::format(
      "The soma's {} became a ball of radius {:.4g} um, with the area of their solid: {:.5g} um^2",
      counted(outlines.size(), "contour", "contours"), radius, area));
  return {.at = largest.centre, .radius = radius, .type = soma_type, .line = largest.line};
}

/// Appends a tree, without the points that only repeat their fork.
void add_tree(const Figure &tree, Index soma, std::vector<Station> &points) {
  std::vector<Index> position;
  std::vector<bool> is_repeat;
  for (Station point : tree.points) {
    const bool is_root = point.parent == no_index;
    is_repeat.push_back(point.is_cylinder && point.at == tree.points[point.parent].at);
    if (is_repeat.back()) {
      position.push_back(position[point.parent]);
      continue;
    }
    point.is_cylinder |= !is_root && is_repeat[point.parent];
    point.parent = is_root ? soma : position[point.parent];
    point.type = tree.type;
    position.push_back(static_cast<Index>(points.size()));
    points.push_back(point);
  }
}

/// A branch starts with its own radius only at a true fork, and not where a list just goes on.
void taper_unforked(std::vector<Station> &points) {
  std::vector<int> children(points.size());
  for (const Station &point : points)
    if (point.parent != no_index)
      ++children[point.parent];
  for (Station &point : points)
    point.is_cylinder = point.is_cylinder && children[point.parent] > 1;
}

} // namespace

Skeleton read_asc(const std::filesystem::path &file, const TracingOptions &options, Log &log) {
  const std::string name = file.string();
  Tokens tokens(read_text(file, options.named_at), name);
  if (tokens.is_number() || tokens.next().starts_with('#')) // Any text may have this ending.
    return read_swc(file, options, log);
  Parser parser(tokens, options.scale);
  std::vector<Outline> outlines;
  std::vector<Figure> trees;
  std::size_t spines = 0;
  while (!tokens.next().empty()) {
    const Place start = tokens.place();
    const std::string_view first = tokens.next();
    if (!tokens.take("(") || tokens.is_number())
      throw InputError(start,
                       (first == "(" ? "this point" : in_quotes(first)) +
                           " stands outside all trees and contours. Look for a missing bracket "
                           "before it, or export the cell again as Neurolucida's ASCII.");
    if (tokens.is_word()) {
      tokens.close(start);
      continue;
    }
    Figure figure = parser.figure(start);
    if (figure.points.empty() || (figure.type == 0 && figure.is_contour))
      continue;
    spines += figure.spines;
    if (figure.type == soma_type)
      outlines.emplace_back(figure.points);
    else if (figure.type != 0)
      trees.push_back(std::move(figure));
    else
      log.warn(start.text() + ": left out this figure, which has none of (Axon), (Dendrite), "
                              "(Apical) and (CellBody). Add one, if it is part of the cell.");
    if (outlines.size() > most_outlines)
      throw InputError(
          start, fmt::format("the soma has over {} contours, which is the limit. Export one cell.",
                             most_outlines));
  }
  if (outlines.empty() && trees.empty())
    throw InputError({name}, "it holds no (CellBody), (Axon), (Dendrite) or (Apical) with points. "
                             "Export the cell again from Neurolucida.");
  if (spines > 0)
    log.warn(fmt::format("{}: left out {}. To allow for their membrane, raise the Capacitance and "
                         "the conductances of the dendrites.",
                         name, counted(spines, "spine", "spines")));

  std::vector<Station> points;
  if (!outlines.empty())
    points.push_back(soma_of(outlines, name, log));
  for (const Figure &tree : trees) {
    Index soma = outlines.empty() ? no_index : 0;
    if (const double gap =
            soma == 0 ? norm(tree.points[0].at - points[0].at) - points[0].radius : 0;
        soma == 0 && gap > std::max(20.0, 2 * points[0].radius)) {
      if (options.drops_fragments)
        soma = no_index;
      else
        log.warn(fmt::format("{}: this tree starts {:.3g} um from the soma, and is joined to it by "
                             "a straight branch. Set Drop fragments = true to leave it out.",
                             Place{name, tree.points[0].line}.text(), gap));
    }
    add_tree(tree, soma, points);
  }
  taper_unforked(points);
  return to_skeleton(points, name, options, log);
}

} // namespace emi::builders
