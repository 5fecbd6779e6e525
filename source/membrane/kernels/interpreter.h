#pragma once

#include "simd.h"
#include "symbolic/graph.h"

namespace emi::membrane {

using simd::lanes;
using simd::Vec;

/// Evaluates `nodes` in order. Each node has the slot of its own number; those of parameters,
/// states and inputs are the caller's to fill.
void interpret(const Graph &graph, std::span<const Node> nodes, Vec *slots);

double evaluate(Op op, double a, double b);

/// The values of `roots`, given those of the leaves.
std::vector<double> evaluate(const Graph &graph, const Nodes &roots,
                             const std::function<double(const Operation &)> &leaf);

} // namespace emi::membrane
