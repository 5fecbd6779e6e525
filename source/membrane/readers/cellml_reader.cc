// CellML 1.0, 1.1 and 2.0: components, imports and connections, flattened into one list of symbols.

#include "description.h"
#include "matching.h"
#include "mathml.h"

#include <emi/base/text.h>

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <deque>
#include <set>
#include <utility>

namespace emi::membrane {

namespace {

constexpr std::size_t max_components = 10'000, max_declarations = 50'000;

struct Variable {
  const Document *document;
  Element element;
  std::string component;
  /// Connected variables are one symbol. This leads to the one that stands for them all.
  Variable *link = nullptr;
  bool has_equation = false;
  std::size_t symbol = 0;
  /// The size of its unit in that of its symbol.
  double size = 1;

  std::string name() const { return attribute(element, "name"); }
  std::string unit_name() const { return attribute(element, "units"); }
  Unit unit() const { return document->unit(unit_name(), element); }
  Variable &root() {
    Variable *top = this;
    while (top->link != nullptr)
      top = top->link;
    for (Variable *below = this; below != top;) // So that no long chain is walked twice.
      below = std::exchange(below->link, top);
    return *top;
  }

  /// Of connected variables, the one that ranks highest names the symbol and gives it its unit.
  int rank() const {
    const bool is_input = attribute(element, "public_interface") == "in" ||
                          attribute(element, "private_interface") == "in";
    return has_equation ? 3 : !attribute(element, "initial_value").empty() ? 2 : is_input ? 0 : 1;
  }
};

struct Component {
  const Document *document;
  Element element;
  std::map<std::string, Variable *> variables;
  std::vector<MathEquation> equations;
};

using Components = std::map<std::string, Component *>;

/// The size of the unit of `variable` in that of `other`, if it has one.
std::optional<double> relative_size(const Variable &variable, const Variable &other) {
  const bool may_be_redefined = !children(variable.element.parent(), "units").empty() ||
                                !children(other.element.parent(), "units").empty();
  const bool has_same_name = variable.unit_name() == other.unit_name();
  if (has_same_name && variable.document == other.document && !may_be_redefined)
    return 1;
  const Unit a = variable.unit(), b = other.unit();
  if (has_same_name && a.has_offset && b.has_offset)
    return 1;
  if (!a.converts_to(b))
    return std::nullopt;
  return std::abs(a.size / b.size - 1) < 1e-12 ? 1 : a.size / b.size;
}

/// The names of a component and of all that it encapsulates.
std::set<std::string> family_of(const Document &document, const std::string &name) {
  std::vector<Element> pending = children(document.model(), "encapsulation");
  for (const Element group : children(document.model(), "group"))
    for (const Element relationship : children(group, "relationship_ref"))
      if (attribute(relationship, "relationship") == "encapsulation")
        pending.push_back(group);
  std::multimap<std::string, std::string> members;
  while (!pending.empty()) {
    const Element parent = pending.back();
    pending.pop_back();
    for (const Element child : children(parent, "component_ref")) {
      members.emplace(attribute(parent, "component"), attribute(child, "component"));
      pending.push_back(child);
    }
  }
  std::set<std::string> family{name};
  for (std::vector<std::string> open{name}; !open.empty();) {
    auto [member, last] = members.equal_range(open.back());
    for (open.pop_back(); member != last; ++member)
      if (family.insert(member->second).second)
        open.push_back(member->second);
  }
  return family;
}

class Reader {
public:
  Description read(const Document &document) && {
    model_.file = document.place(document.model()).file;
    instantiate(document, "", "");
    make_symbols();
    model_.check_size({model_.file});
    define_all();
    for (const Component &component : components_)
      for (const auto &entry : component.variables)
        initialise(component, *entry.second);
    for (Variable &variable : variables_)
      if (variable.link == nullptr)
        find_dimension(variable);
    model_.imports = document.imported_files();
    return std::move(model_);
  }

private:
  /// Makes the component `wanted` of a file under the name `alias`, with those that it
  /// encapsulates; or, if `wanted` is empty, all components.
  Components instantiate(const Document &document, const std::string &wanted,
                         const std::string &alias) {
    const std::set<std::string> family = family_of(document, wanted);
    Components made;
    const auto add = [&](Element element, const auto &make) {
      const std::string name = attribute(element, "name");
      if (!wanted.empty() && !family.contains(name))
        return;
      if (name.empty() || made.contains(name))
        document.fail(element, "Each component needs a name of its own.");
      made[name] = make(name == wanted ? alias : name);
    };
    for (const Element element : children(document.model(), "component"))
      add(element,
          [&](const std::string &name) { return make_component(document, element, name); });
    for (const Element import : children(document.model(), "import"))
      for (const Element element : children(import, "component"))
        add(element, [&](const std::string &name) {
          const std::string original = attribute(element, "component_ref");
          const Components found = instantiate(document.imported(import), original, name);
          if (!found.contains(original))
            document.fail(element, fmt::format("The imported file has no component {}.",
                                               in_quotes(original)));
          return found.at(original);
        });
    for (const Element connection : children(document.model(), "connection"))
      connect(document, connection, made, wanted.empty());
    return made;
  }

  Component *make_component(const Document &document, Element element, const std::string &name) {
    if (components_.size() >= max_components)
      document.fail(element, fmt::format("The limit is {} components.", max_components));
    // A file that is imported twice brings the same names twice.
    const int copy = ++name_counts_[name];
    const std::string unique = copy == 1 ? name : fmt::format("{}_{}", name, copy);
    Component &component = components_.emplace_back(Component{&document, element});
    for (const Element child : children(element)) {
      if (tag(child) == "variable") {
        Variable &variable = variables_.emplace_back(Variable{&document, child, unique});
        if (variables_.size() > max_declarations)
          document.fail(child,
                        fmt::format("The limit is {} <variable> elements.", max_declarations));
        require_identifier(document, child, variable.name());
        if (!component.variables.emplace(variable.name(), &variable).second)
          document.fail(child, fmt::format("'{}' is declared twice.", variable.name()));
      } else if (tag(child) == "math") {
        for (const MathEquation &equation : read_equations(document, child))
          component.equations.push_back(equation);
      } else if (tag(child) == "reaction" || tag(child) == "reset") {
        document.fail(child, fmt::format("The element <{}> is not supported. Write its effect as "
                                         "differential equations.",
                                         tag(child)));
      }
    }
    require_identifier(document, element, name);
    for (const MathEquation &equation : component.equations)
      if (equation.variable)
        find(component, equation.variable).has_equation = true;
    return &component;
  }

  /// Names become the columns of CSV files.
  static void require_identifier(const Document &document, Element element,
                                 const std::string &name) {
    const auto is_allowed = [](unsigned char c) { return std::isalnum(c) != 0 || c == '_'; };
    if (name.empty() || !std::ranges::all_of(name, is_allowed))
      document.fail(element, fmt::format("The name {} must consist of letters, digits and '_'.",
                                         in_quotes(name)));
  }

  static Variable &find(const Component &component, const std::string &name,
                        const Document &document, Element user) {
    if (const auto found = component.variables.find(name); found != component.variables.end())
      return *found->second;
    std::vector<std::string> names;
    for (const auto &entry : component.variables)
      names.push_back(entry.first);
    document.fail(user, fmt::format("{} is not a variable of {}.{}", in_quotes(name),
                                    in_quotes(attribute(component.element, "name")),
                                    suggestion(name, names)));
  }

  static Variable &find(const Component &component, Element ci) {
    return find(component, std::string(trim(ci.child_value())), *component.document, ci);
  }

  static void connect(const Document &document, Element connection, const Components &components,
                      bool has_all_components) {
    const std::vector<Element> maps = children(connection, "map_components");
    const Element ends = maps.empty() ? connection : maps[0];
    const std::string names[] = {attribute(ends, "component_1"), attribute(ends, "component_2")};
    for (const std::string &name : names) {
      if (components.contains(name))
        continue;
      if (!has_all_components)
        return;
      document.fail(ends, fmt::format("There is no component {} to connect.", in_quotes(name)));
    }
    for (const Element map : children(connection, "map_variables")) {
      Variable &a = find(*components.at(names[0]), attribute(map, "variable_1"), document, map);
      Variable &b = find(*components.at(names[1]), attribute(map, "variable_2"), document, map);
      if (!relative_size(a, b))
        document.fail(map, fmt::format("{}.{} in {} is connected to {}.{} in {}, and these units "
                                       "cannot be converted. Correct one of them.",
                                       names[0], a.name(), a.unit_name(), names[1], b.name(),
                                       b.unit_name()));
      Variable *high = &a.root(), *low = &b.root();
      if (high->rank() < low->rank())
        std::swap(high, low);
      if (high != low)
        low->link = high;
    }
  }

  void make_symbols() {
    for (Variable &variable : variables_)
      if (variable.link == nullptr) {
        variable.symbol = model_.symbols.size();
        model_.symbols.push_back({variable.component, variable.name(), variable.unit_name(),
                                  variable.document->place(variable.element)});
      }
    for (Variable &variable : variables_) {
      variable.symbol = variable.root().symbol;
      variable.size = relative_size(variable, variable.root()).value_or(1);
      Symbol &symbol = model_.symbols[variable.symbol];
      symbol.marked_as_potential |=
          variable.document->is_annotated(variable.element, "membrane_voltage");
      symbol.marked_as_stimulus |=
          variable.document->is_annotated(variable.element, "membrane_stimulus_current");
    }
  }

  Term value_of(const Variable &variable) {
    return model_.term(Op::symbol, variable.symbol) / variable.size;
  }

  /// The size of the unit of time in a component.
  double time_size(const Component &component, Element ci) {
    const Variable &time = find(component, ci);
    if (model_.time.value_or(time.symbol) != time.symbol)
      component.document->fail(
          ci, fmt::format("Derivatives are taken by both '{}' and '{}'. Connect the two.",
                          model_.symbols[*model_.time].full_name(),
                          model_.symbols[time.symbol].full_name()));
    model_.time = time.symbol;
    return time.size;
  }

  /// An equation as the file has it.
  struct Written {
    const Component &component;
    const MathEquation &math;

    Element element() const { return math.variable ? math.variable : math.left; }
    Place place() const { return component.document->place(element()); }
  };

  Equality read_equality(const Written &written) {
    const Component &component = written.component;
    const MathReader reader{*component.document, model_.graph,
                            [&](Element ci) { return value_of(find(component, ci)); },
                            [&](Element ci, Element time) {
                              const Variable &state = find(component, ci);
                              fixed_.insert(model_.term(Op::symbol, state.symbol).node);
                              return model_.term(Op::rate, state.symbol) *
                                     (time_size(component, time) / state.size);
                            }};
    const MathEquation &math = written.math;
    const Node right = reader.read(math.right).node;
    Equality equality{reader.read(math.left).node, right};
    if (math.variable)
      equality.written_for =
          model_.term(math.time ? Op::rate : Op::symbol, find(component, math.variable).symbol)
              .node;
    model_.check_size(written.place());
    return equality;
  }

  void define_all() {
    std::vector<Written> written;
    std::vector<Equality> equations;
    for (const Component &component : components_)
      for (const MathEquation &math : component.equations)
        equations.push_back(read_equality(written.emplace_back(Written{component, math})));
    if (model_.time)
      fixed_.insert(model_.term(Op::symbol, *model_.time).node);
    for (const Variable &variable : variables_)
      if (!attribute(variable.element, "initial_value").empty())
        given_.insert(model_.term(Op::symbol, variable.symbol).node);
    const std::vector<std::optional<Node>> leaves = match(model_.graph, equations, given_, fixed_);
    for (std::size_t k = 0; k < equations.size(); ++k) {
      if (const std::optional<Node> leaf = leaves[k])
        define(written[k], equations[k], *leaf);
      else
        refuse_spare(written[k]);
    }
  }

  [[noreturn]] static void refuse_spare(const Written &written) {
    const Document &document = *written.component.document;
    if (const Element ci = written.math.variable)
      document.fail(ci, fmt::format("'{}' has a second equation here. Remove one of the two.",
                                    find(written.component, ci).name()));
    document.fail(written.element(),
                  "This implicit equation is linear in no variable that lacks a value. Solve it "
                  "for a variable or a derivative.");
  }

  void define(const Written &written, const Equality &equation, Node leaf) {
    const Operation target = model_.graph[leaf];
    Symbol &symbol = model_.symbols[target.index()];
    Term formula{&model_.graph, equation.right};
    if (leaf == equation.written_for) {
      formula = formula * find(written.component, written.math.variable).size;
      if (written.math.time)
        formula = formula / time_size(written.component, written.math.time);
    } else {
      formula.node = solve_for(model_.graph, equation, leaf);
      remark_on_solving(written, equation, leaf);
    }
    (target.op == Op::rate ? symbol.rate : symbol.value) = formula.node;
    (target.op == Op::rate ? symbol.rate_place : symbol.place) = written.place();
  }

  /// Had the file only forgotten a value, an equation would be turned round to give it.
  void remark_on_solving(const Written &written, const Equality &equation, Node leaf) {
    if (!equation.written_for || !given_.contains(*equation.written_for) ||
        fixed_.contains(*equation.written_for))
      return;
    const auto name = [&](Node n) { return model_.symbols[model_.graph[n].index()].full_name(); };
    model_.remarks.push_back(
        {tag(written.math.right) == "ci" ? Log::Level::info : Log::Level::warning,
         fmt::format("the equation at {} is solved for {}{}, which nothing else gives, since {} "
                     "has a value.",
                     written.place().text(),
                     model_.graph[leaf].op == Op::rate ? "the rate of " : "", name(leaf),
                     name(*equation.written_for))});
  }

  void initialise(const Component &component, const Variable &variable) {
    const std::string text = attribute(variable.element, "initial_value");
    if (text.empty() || variable.symbol == model_.time)
      return;
    Symbol &symbol = model_.symbols[variable.symbol];
    if (!initialised_.insert(variable.symbol).second)
      variable.document->fail(
          variable.element, fmt::format("'{}' has an initial value, and so has a variable that it "
                                        "is connected to. Remove one of the two.",
                                        variable.name()));
    Node start = 0;
    if (const std::optional<double> number = to_number(text)) {
      start = model_.graph.number(*number * variable.size);
    } else {
      const Variable &source = find(component, text, *variable.document, variable.element);
      const double size = relative_size(source, variable).value_or(1) * variable.size;
      start = (value_of(source) * size).node;
    }
    symbol.keeps_start_value = !symbol.value;
    (symbol.value ? symbol.start_guess : symbol.value) = start;
  }

  void find_dimension(const Variable &variable) {
    Symbol &symbol = model_.symbols[variable.symbol];
    if (!symbol.rate && variable.symbol != model_.time)
      return;
    const Unit unit = variable.unit();
    const Unit volt{1, {{"metre", 2}, {"kilogram", 1}, {"second", -3}, {"ampere", -1}}};
    if (unit.converts_to(volt))
      symbol.millivolts = 1000 * unit.size;
    if (unit.converts_to({1, {{"second", 1}}}))
      symbol.milliseconds = 1000 * unit.size;
  }

  Description model_;
  std::deque<Component> components_;
  std::deque<Variable> variables_;
  std::map<std::string, int> name_counts_;
  /// The leaves of the symbols with an initial value, and those of the states and the time.
  std::set<Node> given_, fixed_;
  std::set<std::size_t> initialised_;
};

} // namespace

Description read_cellml(const std::filesystem::path &file, const Place &named_at) {
  return Reader().read(Document(file, named_at));
}

} // namespace emi::membrane
