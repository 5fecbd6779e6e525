#pragma once

#include "program.h"
#include "voltage_table.h"

#include <emi/base/log.h>

#include <memory>

namespace emi::membrane {

/// A program's machine code, and what keeps it loaded. Without a function, it is interpreted.
struct Code {
  simd::Kernel *function = nullptr;
  std::shared_ptr<void> library;
};

/// Finds each program among the built-in kernels or in the cache, or else compiles it.
std::vector<Code> obtain_code(const std::vector<Program> &programs, const std::string &model,
                              Log &log);

/// A program ready to run on one SIMD block of patches at a time.
class Routine {
public:
  /// The parameters numbered in `varying` differ from patch to patch.
  Routine(Program program, Code code, const std::vector<double> &parameters,
          const std::vector<std::size_t> &varying);
  Routine(const Routine &) = delete;
  Routine &operator=(const Routine &) = delete;

  /// What a thread needs a copy of to run this routine. Its first slots are the inputs.
  const std::vector<Vec> &slots() const { return slots_; }

  /// Gives the varying parameters their values in a block.
  void enter_block(const Vec *values, Vec *slots) const;
  /// Changes a parameter that no hoisted constant or table depends on.
  void set_plain_parameter(std::size_t index, double value);

  void run(const Vec *states, Vec *slots, Vec *results) const;

private:
  void gather_scalars();

  Program program_;
  Code code_;
  std::vector<Vec> slots_;
  std::vector<double> scalars_;
  /// A varying parameter costs only the interpreting of the hoisted terms that it is part of.
  Nodes varying_parameters_, varying_constants_, varying_formulas_;
  std::vector<VoltageTable> tables_;
};

} // namespace emi::membrane
