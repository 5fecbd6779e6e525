#include <emi/app/commands.h>
#include <emi/output/compare.h>
#include <emi/output/report.h>

#include <fmt/core.h>

namespace emi {

int compare_command(const CompareOptions &options) {
  fmt::print("{}", compare_runs(options.first, options.second, options.json));
  return 0;
}

int report_command(const ReportOptions &options) {
  fmt::print("Wrote {}\n", write_report(options.directory).string());
  return 0;
}

} // namespace emi
