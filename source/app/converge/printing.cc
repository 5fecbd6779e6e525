#include "estimates.h"

#include <emi/base/text.h>
#include <emi/output/text_file.h>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <algorithm>
#include <cmath>

namespace emi::converge {
namespace {

using Json = nlohmann::ordered_json;

double error_of(const Finding &finding, std::size_t measure) {
  return finding.errors.empty() ? NAN : finding.errors[measure];
}

/// In yardsticks; 0 where there is no estimate.
double weight(const Findings &findings, const Finding &finding, std::size_t measure) {
  return std::fmax(std::abs(error_of(finding, measure)) / findings.measures[measure].yardstick, 0);
}

struct Largest {
  const Finding *finding = nullptr; ///< Null if nothing was estimated.
  std::size_t measure = 0;
  double weight = 0;
};

Largest largest_error(const Findings &findings) {
  Largest largest;
  for (const Finding &finding : findings.sources)
    for (std::size_t m = 0; m < finding.errors.size(); ++m)
      if (const double size = weight(findings, finding, m); size > largest.weight)
        largest = {&finding, m, size};
  return largest;
}

/// For each kind of a cell's quantities, and for each other quantity: the cell and the beat with
/// the largest sum of errors.
std::vector<std::size_t> worst_of_each(const Findings &findings) {
  const auto total = [&](std::size_t measure) {
    double sum = 0;
    for (const Finding &finding : findings.sources)
      sum += weight(findings, finding, measure);
    return sum;
  };
  std::vector<std::size_t> rows;
  std::map<Quantity, std::size_t> row_of;
  for (std::size_t m = 0; m < findings.measures.size(); ++m) {
    const Quantity &quantity = findings.measures[m].quantity;
    const auto [row, is_new] = row_of.emplace(
        Quantity{quantity.kind, quantity.is_of_cell() ? "" : quantity.name}, rows.size());
    if (is_new)
      rows.push_back(m);
    else if (total(m) > total(rows[row->second]))
      rows[row->second] = m;
  }
  return rows;
}

std::string table(const Findings &findings) {
  const std::vector<std::size_t> rows = worst_of_each(findings);
  std::size_t width = 0;
  for (const std::size_t m : rows)
    width = std::max(width, findings.measures[m].quantity.text().size());
  std::string text = fmt::format("{:{}} {:>10} {:8}", "", width, "value", "");
  for (const Finding &finding : findings.sources)
    text += fmt::format(" {:>9}", finding.study.source);
  for (const std::size_t m : rows) {
    const Measure &measure = findings.measures[m];
    text += fmt::format("\n{:{}} {:>10.5g} {:8}", measure.quantity.text(), width, measure.value,
                        measure.unit);
    for (const Finding &finding : findings.sources) {
      const double error = error_of(finding, m);
      text += std::isnan(error)                  ? fmt::format(" {:>9}", "?")
              : measure.quantity.kind == "trace" ? fmt::format(" {:>9.3g}", error)
                                                 : fmt::format(" {:>+9.3g}", error);
    }
  }
  return text + "\n";
}

std::string as_options(const Settings &settings) {
  std::vector<std::string> options;
  for (const std::string &setting : settings)
    options.push_back("--set '" + setting + "'");
  return join(options, " ");
}

std::string verdict(const Findings &findings) {
  std::string signs, advice;
  for (const Finding &finding : findings.sources)
    if (!finding.threshold.empty()) {
      signs += "  " + finding.threshold + "\n";
      if (const std::string more = " " + as_options(finding.study.advice());
          !advice.ends_with(more))
        advice += more;
    }
  if (!signs.empty())
    return "This case is too near a threshold to converge, or far too coarse, so the estimates do "
           "not hold.\n" +
           signs + "Move it away from the threshold, or check it again with\n " + advice + "\n";
  const Largest largest = largest_error(findings);
  if (largest.finding == nullptr)
    return "";
  const Measure &measure = findings.measures[largest.measure];
  return fmt::format(
      "The largest {}error is the {}'s: {:.3g} {} in the {}. To cut it, run with\n"
      "  {}\n",
      std::ranges::all_of(findings.sources, [](const Finding &f) { return f.status == "varied"; })
          ? ""
          : "known ",
      largest.finding->study.source, std::abs(largest.finding->errors[largest.measure]),
      measure.unit, measure.quantity.text(), as_options(largest.finding->study.advice()));
}

Json json_of(const Findings &findings, std::size_t m) {
  const Measure &measure = findings.measures[m];
  Json entry{{"quantity", measure.quantity.kind},
             {"name", measure.quantity.name},
             {"beat", measure.quantity.beat > 0 ? Json(measure.quantity.beat) : Json()},
             {"value", measure.value},
             {"unit", measure.unit}};
  for (const Finding &finding : findings.sources)
    entry[finding.study.source] = error_of(finding, m); // A NaN is written as null.
  return entry;
}

Json json_of(const Findings &findings) {
  Json result{{"folder", findings.folder.string()},
              {"near_threshold", std::ranges::any_of(findings.sources, [](const Finding &finding) {
                 return !finding.threshold.empty();
               })}};
  for (const Finding &finding : findings.sources)
    result["sources"][finding.study.source] = {
        {"status", finding.status},
        {"note", finding.study.note},
        {"threshold", finding.threshold},
        {"settings", finding.study.advice()},
        {"folders", std::vector<std::string>(finding.folders.begin(), finding.folders.end())}};
  result["largest"] = nullptr;
  if (const Largest largest = largest_error(findings); largest.finding != nullptr) {
    result["largest"] = json_of(findings, largest.measure);
    result["largest"]["source"] = largest.finding->study.source;
    result["largest"]["settings"] = largest.finding->study.advice();
  }
  result["estimates"] = Json::array();
  for (std::size_t m = 0; m < findings.measures.size(); ++m)
    result["estimates"].push_back(json_of(findings, m));
  if (const auto &part = findings.part) {
    result["part"] = {{"file", part->file.string()}, {"description", part->description}};
    result["part"].update(json_of(*part));
  }
  return result;
}

} // namespace

std::string Findings::text() const {
  std::string text = measures.empty()
                         ? "No cell fires and there is no probe, so no error can be estimated.\n"
                         : "Estimated errors, for the worst cell and beat. + means that the run's "
                           "value is too large.\n" +
                               table(*this);
  text += "\n";
  for (const Finding &finding : sources)
    if (finding.status != "varied")
      text += fmt::format("The {} was not varied: {}\n", finding.study.source, finding.study.note);
    else if (!finding.study.note.empty())
      text += finding.study.note + "\n";
  return text + verdict(*this) + (part ? "\n" + part->description + "\n" + part->text() : "");
}

std::string Findings::json() const {
  Json result{{"format", 1}};
  result.update(json_of(*this));
  return result.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

std::string Findings::csv() const {
  std::string text = "quantity,name,beat,value,unit";
  for (const Finding &finding : sources)
    text += "," + finding.study.source;
  for (std::size_t m = 0; m < measures.size(); ++m) {
    const auto &[kind, name, beat] = measures[m].quantity;
    text +=
        fmt::format("\n{},{},{},{},{}", kind, csv_text(name), beat > 0 ? std::to_string(beat) : "",
                    csv_number(measures[m].value), csv_text(measures[m].unit));
    for (const Finding &finding : sources)
      text += "," + csv_number(error_of(finding, m));
  }
  return text + "\n";
}

} // namespace emi::converge
