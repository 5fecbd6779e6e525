#include "condensed_space.h"

#include "drawing.h"

#include <emi/base/machine.h>
#include <emi/tissue/distribution.h>
#include <emi/tissue/domain_assembler.h>

#include <fmt/format.h>

namespace emi::condensed {
namespace {

/// A region is drawn on its fine mesh if that takes no more than so many terms in all.
constexpr double most_terms = 3e7;
constexpr double terms_of_piece = 5e5, bytes_of_term = 30;
constexpr std::size_t boxes_of_piece = 16384;

class CondensedSpace final : public Space {
public:
  CondensedSpace(std::shared_ptr<const Model> model, const Tissue &tissue, Drawing drawing,
                 const Value &key, Log &log)
      : model_(std::move(model)), ranks_(ranks_of(tissue)),
        points_(tissue.intracellular_unknowns(), no_index), fields_(model_->wiring.kinds.size()) {
    for (Index p = 0; p < tissue.interface.membrane_points; ++p)
      points_[tissue.interface.inner.index[p]] = p;
    std::vector<std::string> coarse;
    for (const auto &[region, name] : {std::pair(Region::membrane, "membrane"),
                                       {Region::intracellular, "intracellular"},
                                       {Region::extracellular, "extracellular"}}) {
      double terms = 0;
      for (Index d = 0; d < model_->wiring.kind_of.size(); ++d)
        terms += terms_of(d, region);
      if (drawing == Drawing::fine)
        require_memory(bytes_of_term * ranks_.max(terms), "Drawing the fine mesh", key.place());
      Sheet &sheet = sheets_[static_cast<int>(region)];
      sheet.is_fine = drawing == Drawing::automatic ? ranks_.sum(terms) <= most_terms
                                                    : drawing == Drawing::fine;
      divide(region, sheet);
      if (!sheet.is_fine && drawing == Drawing::automatic)
        coarse.emplace_back(name);
    }
    if (!coarse.empty())
      log.info(fmt::format("Drawn as a box for each cell or tile: {}. Condensed/Fields "
                           "= fine draws the whole mesh.",
                           fmt::join(coarse, ", ")));
  }

  std::optional<Trace> locate(Region region, const Point &point) const override {
    std::optional<Found> found;
    if (region != Region::membrane)
      found = condensed::locate(model_->tissue, region, point,
                                [&](const Instance &at) { return own_subdomain(at) != no_index; });
    const int finder = ranks_.first_with(found.has_value());
    if (finder == ranks_.size())
      return {};
    Trace trace{.start = {0, 0}};
    if (finder != ranks_.rank() || !found)
      return trace;
    const Index subdomain = own_subdomain(found->where);
    const std::span<const Index> unknowns = model_->wiring.unknowns_of(subdomain);
    const std::vector<double> &field = field_of(model_->wiring.kind_of[subdomain]);
    for (std::size_t port = 0; port < unknowns.size(); ++port) {
      double weight = 0;
      found->trace.for_terms(0, [&](Index row, double share) {
        weight += share * field[row * unknowns.size() + port];
      });
      trace.index.push_back(unknowns[port]);
      trace.weight.push_back(weight);
    }
    trace.start[1] = unknowns.size();
    return trace;
  }

  std::size_t piece_count(Region region) const override {
    return sheets_[static_cast<int>(region)].starts.size() - 1;
  }

  Piece piece(Region region, std::size_t k) const override {
    const Sheet &sheet = sheets_[static_cast<int>(region)];
    Piece piece;
    for (Index d = sheet.starts[k]; d < sheet.starts[k + 1]; ++d) {
      if (terms_of(d, region) == 0)
        continue;
      const Index kind = model_->wiring.kind_of[d];
      const auto mesh = [&] { return model_->tissue.mesh(model_->wiring.kinds[kind].sample); };
      if (!sheet.is_fine)
        draw_box(*model_, d, region, points_, piece);
      else if (region == Region::membrane)
        draw_membrane(*model_, d, mesh(), points_, piece);
      else
        draw_volume(*model_, d, mesh(), field_of(kind), piece);
    }
    return piece;
  }

  std::unique_ptr<DomainAssembler> assembler(std::size_t /*domain*/) const override {
    refuse_assembler("the condensed method",
                     "It keeps no fine unknowns: use finite differences or finite elements.");
  }

private:
  /// How a region is drawn.
  struct Sheet {
    bool is_fine = false;
    std::vector<Index> starts; ///< The first subdomain of each piece, and then their end.
  };
  struct Field {
    std::once_flag is_made;
    std::vector<double> weights;
  };

  /// Of its fine field, counting a node of the membrane as several; 0 if it is not in the region.
  double terms_of(Index subdomain, Region region) const {
    const Placement::Subdomain &placed = model_->placement->subdomains[subdomain];
    const auto ports = static_cast<double>(model_->wiring.unknowns_of(subdomain).size());
    if (ports == 0 || (placed.cell == no_index) != (region == Region::extracellular))
      return 0;
    const auto rows = static_cast<double>(model_->tissue.subdomains[placed.at.sample].rows);
    return rows * (region == Region::membrane ? 4 : 4 + ports);
  }

  void divide(Region region, Sheet &sheet) const {
    double filled = 1;
    const auto count = static_cast<Index>(model_->wiring.kind_of.size());
    for (Index d = 0; d < count; ++d)
      if (const double terms = terms_of(d, region); terms > 0) {
        if (filled >= 1) {
          sheet.starts.push_back(d);
          filled = 0;
        }
        filled += sheet.is_fine ? terms / terms_of_piece : 1.0 / boxes_of_piece;
      }
    sheet.starts.push_back(count);
  }

  Index own_subdomain(const Instance &at) const {
    const std::vector<Placement::Subdomain> &all = model_->placement->subdomains;
    const auto order = [](const Instance &one) { return std::pair(one.block, one.sample); };
    const auto found = std::ranges::lower_bound(all, order(at), {},
                                                [&](const auto &one) { return order(one.at); });
    const auto d = static_cast<Index>(found - all.begin());
    return found != all.end() && found->at == at && !model_->wiring.unknowns_of(d).empty()
               ? d
               : no_index;
  }

  const std::vector<double> &field_of(Index kind) const {
    Field &field = fields_[kind];
    std::call_once(field.is_made, [&] {
      const Kind &own = model_->wiring.kinds[kind];
      field.weights = reconstruction(*model_->problems.of(own.sample), own.ports);
    });
    return field.weights;
  }

  std::shared_ptr<const Model> model_;
  const Communicator &ranks_;
  MembranePoints points_;
  std::array<Sheet, 3> sheets_;
  mutable std::vector<Field> fields_; ///< Of each kind.
};

} // namespace

std::unique_ptr<Space> make_condensed_space(std::shared_ptr<const Model> model,
                                            const Tissue &tissue, Drawing drawing, const Value &key,
                                            Log &log) {
  return std::make_unique<CondensedSpace>(std::move(model), tissue, drawing, key, log);
}

} // namespace emi::condensed
