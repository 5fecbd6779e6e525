#pragma once

#include <emi/simulator.h>
#include <emi/simulator/discretisation.h>

/// From what a host passes to what the parts read.
namespace emi {

/// As the program's --set takes them.
std::vector<std::string> as_overrides(const Simulator::Keys &keys);

/// The file and its keys, checked as far as the schema can.
Parameters read_parameters(const Simulator::Input &input);

/// Moves the mesh or the image, if there is one, out of the input. Any other geometry may come
/// from, or go into, `kept`.
GeometrySource take_geometry(Simulator::Input &input, KeptMesh *kept);

bool writes_folder(const Simulator::Input &input);
std::filesystem::path default_directory(const Simulator::Input &input);

} // namespace emi
