#include <emi/tissue/medium.h>

#include <emi/base/text.h>
#include <emi/geometry/lattice.h>
#include <emi/tissue/tissue.h>

#include <algorithm>
#include <charconv>

namespace emi {
namespace {

constexpr Key intracellular_key{
    "Intracellular", "4", "mS/cm",
    "One value, a diagonal, or (finite elements) six: xx, yy, zz, xy, xz, yz."};
constexpr Key extracellular_key{"Extracellular", "20", "mS/cm", "The same, for the bath."};
constexpr Key fixed_faces_key{
    "Fixed faces", "auto", "",
    "Where the bath is held at Potential: all, none, or some of x-, x+, y-, y+, z-, z+ and "
    "surface tags. The rest is insulated. With none, u_e has mean zero. auto is the x and y faces "
    "of a lattice, and all of any other geometry."};

Conductivity read_conductivity(const Value &value) {
  std::vector<double> given = value.numbers();
  if (given.size() == 1)
    given.assign(3, double{given[0]});
  if (given.size() != 3 && given.size() != 6)
    value.fail("give one value, three (xx, yy, zz) or six (xx, yy, zz, xy, xz, yz). A 2D mesh "
               "takes the same, and ignores those with z.");
  given.resize(6);
  const double xx = given[0], yy = given[1], zz = given[2];
  const double xy = given[3], xz = given[4], yz = given[5];
  const double minor = xx * yy - xy * xy;
  if (xx <= 0 || minor <= 0 || zz * minor + 2 * xy * xz * yz - xx * yz * yz - yy * xz * xz <= 0)
    value.fail("a conductivity must be positive, and a tensor positive definite.");
  Conductivity result{};
  std::ranges::transform(given, result.begin(), [](double s) { return s * conductivity_scale; });
  return result;
}

FixedFaces read_fixed_faces(const Value &value, bool is_lattice) {
  if (value.is("auto") && is_lattice)
    return {.sides = {true, true, true, true, false, false}};
  if (value.is("auto") || value.is("all"))
    return {.all = true};
  FixedFaces fixed;
  if (value.is("none"))
    return fixed;
  const std::vector<std::string> sides{"x-", "x+", "y-", "y+", "z-", "z+"};
  for (const std::string &word : value.words()) {
    Tag tag = 0;
    const char *end = word.data() + word.size();
    if (const auto side = std::ranges::find(sides, folded(word)); side != sides.end())
      fixed.sides[side - sides.begin()] = true;
    else if (const auto read = std::from_chars(word.data(), end, tag);
             read.ec == std::errc() && read.ptr == end)
      fixed.tags.push_back(tag);
    else
      value.fail("'" + word + "' is not a face. Give all, none, or some of " + join(sides) +
                 " and surface tags, with commas between them.");
  }
  return fixed;
}

} // namespace

void declare_medium(Schema &root) {
  root.subsection("Conductivity", "Of the cytoplasm and of the bath.")
      .add({intracellular_key, extracellular_key});
  root.subsection("Boundary", "The outer boundary of the bath.").add({fixed_faces_key});
}

Medium read_medium(const Section &root, bool is_lattice) {
  const Section conductivity = root.subsection("Conductivity");
  const Value inside = conductivity[intracellular_key], outside = conductivity[extracellular_key];
  const Value fixed = root.subsection("Boundary")[fixed_faces_key];
  const FixedFaces faces = read_fixed_faces(fixed, is_lattice);
  if (is_lattice)
    require_lattice_margins(root, faces.all ? std::array{true, true, true, true, true, true}
                                            : faces.sides);
  return {read_conductivity(inside), read_conductivity(outside), faces, inside, outside, fixed};
}

} // namespace emi
