// Runs a case, and writes its potentials to standard output in double precision, which the field
// files lack. At each of the times there follow v, u_i and u_e, each as a 64-bit count and then
// that many doubles.
// Usage: potentials FILE.prm TIME,TIME,... [KEY=VALUE...]

#include <app/case.h>

#include <emi/base/text.h>
#include <emi/parallel/threads.h>
#include <emi/simulator/discretisation.h>
#include <emi/stepping/simulation.h>

#include <cstdio>

namespace emi {
namespace {

void write(std::span<const double> values) {
  const std::uint64_t count = values.size();
  std::fwrite(&count, sizeof count, 1, stdout);
  std::fwrite(values.data(), sizeof(double), count, stdout);
}

void run(const std::vector<std::string> &arguments) {
  const std::vector<std::string> times = split(arguments[1], ',');
  CaseOptions options{.file = arguments[0], .overrides = {arguments.begin() + 2, arguments.end()}};
  options.overrides.push_back("Time/End=" + times.back());
  const Section root = read_case(options).root();
  Log log;
  const Tissue tissue = discretise(root, {}, one_process(), start_threads(0), log).tissue;
  Simulation simulation(tissue, root, log);
  std::vector<double> u(tissue.size());
  for (const std::string &text : times) {
    const double time = to_number(text).value();
    while (simulation.time() < time - 1e-9)
      simulation.step(time);
    simulation.potentials(u);
    write(simulation.membrane_potential());
    write(std::span(u).first(tissue.intracellular_unknowns()));
    write(std::span(u).last(tissue.bath->size));
  }
}

} // namespace
} // namespace emi

int main(int count, char **arguments) try {
  if (count < 3)
    throw std::runtime_error("usage: potentials FILE.prm TIME,TIME,... [KEY=VALUE...]");
  emi::run({arguments + 1, arguments + count});
} catch (const std::exception &error) {
  std::fprintf(stderr, "%s\n", error.what());
  return dynamic_cast<const emi::NumericalError *>(&error) != nullptr ? 3 : 2;
}
