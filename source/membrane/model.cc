#include "kernels/built_in.h"
#include "kernels/routine.h"
#include "recent.h"
#include "symbolic/equations.h"

#include <emi/base/input_files.h>
#include <emi/base/text.h>

#include <fmt/core.h>

#include <algorithm>

namespace emi {

using namespace membrane;

namespace {

const BuiltInModel *find_built_in(const std::string &name) {
  const std::span<const BuiltInModel> models = built_in_models();
  const auto found = std::ranges::find(models, folded(name), &BuiltInModel::name);
  return found == models.end() ? nullptr : &*found;
}

Description read_model(const ModelRequest &request) {
  if (const BuiltInModel *model = find_built_in(request.model))
    return read_ode(std::string(model->text), std::string(model->name), request.time);
  const std::string extension = folded(std::filesystem::path(request.model).extension().string());
  constexpr std::size_t max_ode_bytes = 1'000'000;
  if (extension == ".ode")
    return read_ode(plain_characters(read_unicode(request.model, request.place, max_ode_bytes)),
                    request.model, request.time);
  if (extension == ".cellml" || extension == ".xml")
    return read_cellml(request.model, request.place);
  std::vector<std::string> names;
  for (const BuiltInModel &model : built_in_models())
    names.emplace_back(model.name);
  const std::string word = std::filesystem::path(request.model).filename().string();
  throw InputError(
      request.place,
      fmt::format("There is no model '{}'.{} Name one of {}, or a .cellml or .ode file.", word,
                  suggestion(word, names), join(names)));
}

struct AnalysedModel {
  std::shared_ptr<const Equations> equations;
  std::vector<std::pair<std::filesystem::path, std::optional<std::string>>> files;

  bool is_current() const {
    return std::ranges::all_of(files, [](const auto &file) {
      return file.second && fingerprint_of(file.first) == file.second;
    });
  }
};

Recent<AnalysedModel> &recent_models() {
  static Recent<AnalysedModel> models(16);
  return models;
}

std::shared_ptr<const Equations> equations_of(const ModelRequest &request) {
  const std::string key = join(
      {request.model, request.potential, request.time, request.stimulus, request.time_unit}, "\n");
  if (const auto known = recent_models().find(key); known && known->is_current()) {
    for (const auto &[file, fingerprint] : known->files)
      note_input(file);
    return known->equations;
  }

  AnalysedModel model;
  const bool is_built_in = is_built_in_model(request.model);
  const Description description = read_model(request);
  if (!is_built_in)
    model.files.emplace_back(request.model, fingerprint_of(request.model));
  for (const std::filesystem::path &file : description.imports)
    model.files.emplace_back(file, fingerprint_of(file));
  auto equations = std::make_shared<Equations>(analyse(description, request));
  equations->name =
      is_built_in ? folded(request.model) : std::filesystem::path(request.model).stem().string();
  equations->kernels = std::make_shared<KernelStore>();
  model.equations = equations;
  recent_models().keep(key, std::move(model));
  return equations;
}

bool is_called(const Equations::Quantity &quantity, const std::string &name) {
  return quantity.name == name || quantity.component + "." + quantity.name == name;
}

/// The index of a name among `count` quantities from `first`. If it is only found among the others,
/// the message says what it is.
std::size_t index_among(const Equations &equations, std::size_t first, std::size_t count,
                        const std::string &name, const std::string &what, const Place &place) {
  const std::span<const Equations::Quantity> all = equations.quantities;
  const auto matches = [&](const Equations::Quantity &q) { return is_called(q, name); };
  const std::size_t anywhere = std::ranges::find_if(all, matches) - all.begin();
  if (anywhere < all.size() && std::ranges::none_of(all.subspan(first, count), matches)) {
    const std::size_t states = equations.states.size();
    throw InputError(place, fmt::format("'{}' is not a {} of the model {}: it is {}.", name, what,
                                        equations.name,
                                        anywhere < states ? "a state"
                                        : anywhere < states + equations.parameters.size()
                                            ? "a parameter"
                                            : "computed by a formula"));
  }
  return find_name(all.subspan(first, count), name, what, place);
}

} // namespace

bool is_built_in_model(const std::string &name) {
  return find_built_in(name) != nullptr;
}

void forget_models() {
  recent_models().clear();
  forget_code();
}

Model::Model(const ModelRequest &request, Log &log) : equations_(equations_of(request)) {
  if (is_built_in_model(request.model))
    return;
  log.info(fmt::format("Model {}: {} state{}.", name(), states().size(),
                       states().size() == 1 ? "" : "s"));
  for (const Log::Line &remark : equations_->remarks) {
    const std::string line = fmt::format("Model {}: {}", name(), remark.text);
    remark.level == Log::Level::warning ? log.warn(line) : log.info(line);
  }
}

const std::string &Model::name() const {
  return equations_->name;
}

const std::vector<Model::Variable> &Model::parameters() const {
  return equations_->parameters;
}

const std::vector<Model::Variable> &Model::states() const {
  return equations_->states;
}

const std::vector<std::string> &Model::formulas() const {
  return equations_->formulas;
}

std::size_t Model::parameter_index(const std::string &name, const Place &place) const {
  const std::size_t first = states().size();
  const std::size_t index =
      index_among(*equations_, first, parameters().size(), name, "parameter", place);
  if (equations_->quantities[first + index].is_silenced)
    throw InputError(place,
                     fmt::format("'{}' belongs to the model's own stimulus, which is removed. "
                                 "Give a stimulus of your own, or keep the model's by naming "
                                 "'none' as the one to remove.",
                                 name));
  return index;
}

std::size_t Model::state_index(const std::string &name, const Place &place) const {
  return name == "v" ? 0 : index_among(*equations_, 0, states().size(), name, "state", place);
}

std::size_t Model::quantity_index(const std::string &name, const Place &place) const {
  return name == "v" ? 0 : find_name(equations_->quantities, name, "quantity", place);
}

bool Model::has_parameter(const std::string &name) const {
  const auto own = std::span(equations_->quantities).subspan(states().size(), parameters().size());
  return name != "v" &&
         std::ranges::any_of(own, [&](const auto &quantity) { return is_called(quantity, name); });
}

bool Model::uses_parameter(std::size_t index) const {
  return equations_->quantities.at(states().size() + index).is_used;
}

bool Model::has_quantity(const std::string &name) const {
  return name == "v" || std::ranges::any_of(equations_->quantities, [&](const auto &quantity) {
           return is_called(quantity, name);
         });
}

} // namespace emi
