// Run by the build as: generator OUTPUT.cc simd.h MODEL.ode...

#include "program.h"

#include <emi/base/text.h>

#include <fmt/core.h>

#include <fstream>
#include <set>

namespace {

using namespace emi::membrane;

std::string generate(const std::string &header, std::span<char *> files) {
  std::string functions, models, kernels;
  std::set<std::uint64_t> emitted;
  for (const std::filesystem::path file : files) {
    const std::string text = emi::read_text(file);
    models += fmt::format("{{\"{}\", R\"emi({})emi\"}},\n", file.stem().string(), text);
    const Equations equations = analyse(read_ode(text, file.string(), ""), {});
    for (const Task task : all_tasks)
      for (const bool is_uniform : {true, false}) {
        const std::string source = Program(equations, task, is_uniform).source();
        const std::string name = fmt::format("{}_{}", file.stem().string(), emitted.size());
        if (!emitted.insert(fingerprint(source)).second)
          continue;
        functions += kernel_definition(name, source, Precision::full);
        const bool has_single = task == Task::current || task == Task::second_order;
        if (has_single)
          functions += kernel_definition(name + "_single", source, Precision::single);
        kernels += fmt::format("{{{:#x}ULL, {}, {}}},\n", fingerprint(source), name,
                               has_single ? name + "_single" : "nullptr");
      }
  }
  return fmt::format(R"(#include "kernels/built_in.h"
namespace emi::membrane {{
namespace {{
{}
constexpr BuiltInModel models[] = {{{}}};
constexpr BuiltInKernel kernels[] = {{{}}};
}}
std::span<const BuiltInModel> built_in_models() {{ return models; }}
std::span<const BuiltInKernel> built_in_kernels() {{ return kernels; }}
std::string_view simd_header() {{ return R"emi({})emi"; }}
}}
)",
                     functions, models, kernels, emi::read_text(header));
}

} // namespace

int main(int argc, char **argv) {
  try {
    if (argc < 4)
      throw std::runtime_error("Usage: generator OUTPUT.cc simd.h MODEL.ode...");
    const std::string text = generate(argv[2], {argv + 3, argv + argc});
    if (!(std::ofstream(argv[1]) << text << std::flush))
      throw std::runtime_error(fmt::format("Cannot write {}.", argv[1]));
    return 0;
  } catch (const std::exception &error) {
    fmt::print(stderr, "{}\n", error.what());
    return 1;
  }
}
