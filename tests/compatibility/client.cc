// client PROGRAM FILE.prm OLD NEW: a C++17 program that was written against the header of 0.1.0.
// It must keep compiling as it is. It reads the folder OLD, repeats its run into NEW, and prints
// JSON.

#include <emi/emi.h>

#include <iostream>

namespace {

void print(const char *name, const std::vector<double> &values) {
  std::cout << '"' << name << "\": [";
  for (std::size_t k = 0; k < values.size(); ++k)
    std::cout << (k == 0 ? "" : ", ") << values[k];
  std::cout << "]";
}

int status_of(const emi::Case &simulation, const std::filesystem::path &program) {
  try {
    emi::run(simulation, program);
    return 0;
  } catch (const emi::Error &error) {
    const std::runtime_error &base = error;
    return std::string(base.what()).empty() ? -1 : error.status();
  }
}

} // namespace

int main(int argc, char **argv) {
  if (argc != 5)
    return 2;
  const emi::Results old = emi::read_results(argv[3]);
  emi::Case simulation{argv[2], argv[4], {{"Time/End", "2000 us"}}, 1};
  const emi::Results fresh = emi::v1::run(simulation, argv[1]);
  simulation.overrides.emplace_back("Time/End", "-1");

  std::cout << R"({"exact": {"status": ")" << old.status << " " << fresh.status
            << R"(", "warnings": )" << old.warnings.size() << R"(, "velocities": )"
            << fresh.velocities.count("along") << R"(, "failure": )"
            << status_of(simulation, argv[1]) << ", ";
  print("probe", old.probes.at("near"));
  std::cout << ", ";
  print("cells", fresh.cells.at("cell"));
  std::cout << "}, ";
  print("activation", fresh.cells.at("activation"));
  std::cout << "}\n";
}
