#pragma once

#include <emi/input/parameters.h>
#include <emi/tissue/tissue.h>

namespace emi {

/// The keys by which a section picks its part of the membranes or discs.
inline constexpr Key cells_key{"Cells", "all", "", "A list of cells, such as 1, 2, 6-9."};
inline constexpr Key where_key{
    "Where", "1", "", "An expression, evaluated at each node: it selects where it is not 0."};
inline constexpr Key surface_tags_key{
    "Surface tags", "all", "",
    "A list of the mesh's surface tags. A node is selected if they cover half of its area."};
inline constexpr Key seed_key{
    "Seed", "1", "",
    "Of the variables uniform (0 to 1) and normal, which are drawn anew for each key and each "
    "cell or disc.",
    non_negative};

enum class Surface { membranes, discs };

/// A user's expression over the points of the membranes or of the discs.
class Formula {
public:
  /// Fills in the further variables at a point.
  using Extras = std::function<void(Index point, double *values)>;

  /// `section` holds the seed.
  Formula(const Tissue &tissue, Surface surface, const Section &section, const Value &value,
          const std::vector<std::string> &extra_variables = {});

  bool uses(const std::string &variable) const { return expression_.uses(variable); }
  /// Whether it uses any but the further variables.
  bool varies_in_space() const { return varies_in_space_; }

  const std::vector<std::string> &variables() const { return variables_; }
  /// Fills in all but the further variables.
  void set_spatial_variables(Index point, double *values) const;

  /// These throw an InputError that names the point if a value is not finite. The point need not
  /// exist unless the formula varies in space.
  double at(Index point, const Extras &extras = {}) const;
  std::vector<double> at(std::span<const Index> points, const Extras &extras = {}) const;

  /// Throws an InputError: "it is VALUE at POINT, but `requirement`".
  [[noreturn]] void fail(Index point, double value, const std::string &requirement) const;

private:
  double evaluate(const Expression &expression, Index point, const Extras &extras,
                  std::vector<double> &values) const;

  const Tissue *tissue_;
  Surface surface_;
  std::vector<std::string> variables_;
  std::size_t first_extra_;
  Expression expression_;
  std::uint64_t seed_ = 0;
  bool varies_in_space_ = false, is_random_ = false;
};

/// The interface points that a section's Cells, Where and Surface tags select, ascending. A disc
/// belongs to both of its cells. Throws an InputError if they select nothing on any rank.
std::vector<Index> select_points(const Tissue &tissue, Surface surface, const Section &section);

/// Whether the section narrows its selection by any of those keys.
bool has_selection(const Section &section);

std::optional<Index> find_cell(const Tissue &tissue, Tag number);

/// The index of each listed cell, in the order typed. Throws an InputError for a number that the
/// tissue lacks; a range may have gaps between its ends.
std::vector<Index> listed_cells(const Value &list, const Tissue &tissue);

/// "cell 3 at (1, 2, 3) µm"; on a rank with no interface, "the tissue".
std::string describe_point(const Tissue &tissue, std::size_t point);

} // namespace emi
