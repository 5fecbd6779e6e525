#pragma once

#include "kernel_store.h"

#include <emi/base/log.h>

#include <memory>

namespace emi::membrane {

/// A program's machine code, and what keeps it loaded. Without a function, it is interpreted.
struct Code {
  simd::Kernel *function = nullptr;
  simd::SingleKernel *single = nullptr;
  std::shared_ptr<void> library;
};

/// Finds each kernel among the built-in ones, those that this process has loaded or those of the
/// cache folder, or else compiles it.
std::vector<Code> obtain_code(std::span<const std::shared_ptr<const Kernel>> kernels,
                              Precision precision, const std::string &model, Log &log);
/// Unloads what no routine holds.
void forget_code();

/// A program ready to run on one SIMD block of patches at a time.
class Routine {
public:
  /// The parameters numbered in `varying` differ from patch to patch.
  Routine(std::shared_ptr<const Kernel> kernel, Code code, const std::vector<double> &parameters,
          const std::vector<std::size_t> &varying);
  Routine(const Routine &) = delete;
  Routine &operator=(const Routine &) = delete;

  /// What a thread needs a copy of to run this routine. Its first slots are the inputs.
  const std::vector<Vec> &slots() const { return slots_; }

  /// Gives the varying parameters their values in a block.
  void enter_block(const Vec *values, Vec *slots) const;
  /// Changes parameters from the number `first` on, which no hoisted constant or table depends on.
  void set_plain_parameters(std::size_t first, std::span<const double> values);

  void run(const Vec *states, Vec *slots, Vec *results) const;

  const std::shared_ptr<const Kernel> &kernel() const { return kernel_; }
  bool is_compiled() const { return code_.function != nullptr; }

private:
  friend class SingleRoutine;

  void gather_scalars();

  std::shared_ptr<const Kernel> kernel_;
  const Program &program_;
  Code code_;
  std::vector<Vec> slots_;
  std::vector<double> scalars_;
  /// A varying parameter costs only the interpreting of the hoisted terms that it is part of.
  Nodes varying_constants_, varying_columns_, varying_formulas_;
  /// The varying parameters that this program reads, each with its place among all that vary.
  std::vector<std::pair<Node, std::size_t>> varying_parameters_;
  std::vector<std::shared_ptr<const VoltageTable>> tables_;
};

/// A routine in single precision, on two blocks at a time. Constants and tables are still worked
/// out in double precision, where a model's factors cannot overflow nor its 0/0 lose all digits.
class SingleRoutine {
public:
  /// What a thread needs to run it.
  struct Slots {
    std::vector<Floats> values;             ///< The first are the inputs.
    std::array<std::vector<Vec>, 2> blocks; ///< Only if parameters vary.
  };

  /// It refers to `full`.
  SingleRoutine(const Routine &full, Code code);

  Slots slots() const;
  void enter_blocks(const Vec *first, const Vec *second, Slots &slots) const;
  /// Fails where a table does not hold.
  bool run(const Floats *states, Slots &slots, Floats *results, const simd::Ahead &ahead) const;

private:
  const Routine &full_;
  Code code_;
  std::vector<float> scalars_;
};

} // namespace emi::membrane
