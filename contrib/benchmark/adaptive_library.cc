// Runs a graded or adaptive lattice without output, and beside it has deal.II do what one of its
// facilities would have to do on the same meshes:
//
//   adaptive_library none|constraints|rebuilt|estimate|transfer FILE.prm ['Section/Key=value' ...]
//
// `constraints` finds the hanging nodes with DoFTools, `estimate` is KellyErrorEstimator, and
// `transfer` is SolutionTransfer. These keep a triangulation through an adaptive run; `rebuilt` is
// `constraints` on one that is dropped after each use. It prints the processor
// time that deal.II took; the peak memory is to be held against that of `none`.
//
// deal.II is given the least that could serve: one continuous function in place of one for each
// domain, a Cartesian mapping, one point on each face, and one vector to transfer.
#include <emi/parallel/threads.h>
#include <emi/simulator/adaptation.h>
#include <emi/simulator/schema.h>

#include <deal.II/base/multithread_info.h>
#include <deal.II/base/quadrature_lib.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/mapping_cartesian.h>
#include <deal.II/grid/grid_generator.h>
#include <deal.II/lac/affine_constraints.h>
#include <deal.II/lac/vector.h>
#include <deal.II/numerics/error_estimator.h>
#include <deal.II/numerics/solution_transfer.h>
#include <fmt/core.h>

#include <sys/resource.h>

#include <bit>
#include <ctime>
#include <unordered_set>

namespace emi {
namespace {

double processor_seconds() {
  return static_cast<double>(std::clock()) / CLOCKS_PER_SEC;
}

void add_seconds(double &total, const std::function<void()> &work) {
  const double start = processor_seconds();
  work();
  total += processor_seconds() - start;
}

/// Calls visit(low, high) for each of a lattice's elements.
void for_boxes(const Tissue &tissue, const std::function<void(Point, Point)> &visit) {
  for (const Region region : {Region::intracellular, Region::extracellular})
    for (std::size_t k = 0; k < tissue.space->piece_count(region); ++k) {
      const Piece piece = tissue.space->piece(region, k);
      for (std::size_t first = 0; first < piece.corners.size(); first += 8)
        visit(piece.nodes[piece.corners[first]], piece.nodes[piece.corners[first + 6]]);
    }
}

/// A grid of the first mesh's largest elements, and which of its descendants a mesh has split.
class Octrees {
public:
  explicit Octrees(const Tissue &tissue) {
    for_boxes(tissue, [&](Point low, Point high) {
      for (int axis = 0; axis < 3; ++axis) {
        low_[axis] = std::min(low_[axis], low[axis]);
        high_[axis] = std::max(high_[axis], high[axis]);
        edge_[axis] = std::max(edge_[axis], high[axis] - low[axis]);
      }
    });
  }

  /// An element's low corner is first met when its parent, or an ancestor, is split.
  void read(const Tissue &tissue) {
    split_.clear();
    elements = 0;
    for_boxes(tissue, [&](Point low, Point) {
      ++elements;
      const auto [x, y, z] = place_of(low);
      if (const int zeros = std::countr_zero(x | y | z); zeros < depth)
        split_.insert(name(depth - 1 - zeros, low));
    });
  }

  void plant(dealii::Triangulation<3> &triangulation) const {
    std::vector<unsigned> counts;
    dealii::Point<3> low, high;
    for (int axis = 0; axis < 3; ++axis) {
      counts.push_back(static_cast<unsigned>(std::ceil((high_[axis] - low_[axis]) / edge_[axis])));
      low[axis] = low_[axis];
      high[axis] = low_[axis] + counts.back() * edge_[axis];
    }
    dealii::GridGenerator::subdivided_hyper_rectangle(triangulation, counts, low, high);
  }

  /// Flags one level of the way there, and tells whether anything is to be refined.
  bool flag(dealii::Triangulation<3> &triangulation, bool may_coarsen) const {
    bool refines = false;
    for (const auto &element : triangulation.active_cell_iterators()) {
      const Point low{element->vertex(0)[0], element->vertex(0)[1], element->vertex(0)[2]};
      if (split_.contains(name(element->level(), low))) {
        element->set_refine_flag();
        refines = true;
      } else if (may_coarsen && element->level() > 0 &&
                 !split_.contains(name(element->level() - 1, low))) {
        element->set_coarsen_flag();
      }
    }
    return refines;
  }

  std::size_t elements = 0;

private:
  static constexpr int depth = 8;

  std::array<std::uint64_t, 3> place_of(const Point &point) const {
    std::array<std::uint64_t, 3> place{};
    for (int axis = 0; axis < 3; ++axis)
      place[axis] = std::llround((point[axis] - low_[axis]) / edge_[axis] * (1 << depth));
    return place;
  }

  std::uint64_t name(int level, const Point &inside) const {
    std::uint64_t name = level;
    for (const std::uint64_t along : place_of(inside))
      name = name << 20 | along >> (depth - level);
    return name;
  }

  Point low_{INFINITY, INFINITY, INFINITY}, high_{-INFINITY, -INFINITY, -INFINITY}, edge_{};
  std::unordered_set<std::uint64_t> split_;
};

struct LibraryMesh {
  explicit LibraryMesh(const Octrees &octrees) {
    octrees.plant(triangulation);
    while (octrees.flag(triangulation, false))
      triangulation.execute_coarsening_and_refinement();
    dofs.distribute_dofs(element);
    u.reinit(dofs.n_dofs());
  }

  void follow(const Octrees &octrees, bool transfers) {
    octrees.flag(triangulation, true);
    dealii::SolutionTransfer<3> transfer(dofs);
    if (transfers) {
      triangulation.prepare_coarsening_and_refinement();
      transfer.prepare_for_coarsening_and_refinement(u);
    }
    triangulation.execute_coarsening_and_refinement();
    dofs.distribute_dofs(element);
    dealii::Vector<double> next(dofs.n_dofs());
    if (transfers)
      transfer.interpolate(u, next);
    u.swap(next);
  }

  void find_hanging_nodes() const {
    dealii::AffineConstraints<double> constraints;
    dealii::DoFTools::make_hanging_node_constraints(dofs, constraints);
  }

  void estimate() const {
    dealii::Vector<float> errors(triangulation.n_active_cells());
    dealii::KellyErrorEstimator<3>::estimate(dealii::MappingCartesian<3>(), dofs,
                                             dealii::QGauss<2>(1), {}, u, errors);
  }

  dealii::Triangulation<3> triangulation;
  dealii::FE_Q<3> element{1};
  dealii::DoFHandler<3> dofs{triangulation};
  dealii::Vector<double> u;
};

/// The project's mesh, which decides everything, with deal.II's beside it.
class MirroredMesh final : public AdaptiveMesh {
public:
  MirroredMesh(std::unique_ptr<AdaptiveMesh> own, const Tissue &tissue, std::string facility)
      : own_(std::move(own)), facility_(std::move(facility)), octrees_(tissue) {
    follow(tissue);
  }
  ~MirroredMesh() override {
    fmt::print("{} meshes and {} estimates; the last has {} elements, and deal.II's {}\n", meshes_,
               estimates_, octrees_.elements, library_elements_);
    rusage usage{};
    getrusage(RUSAGE_SELF, &usage);
    const double rest = processor_seconds() - library_seconds_ - reading_seconds_;
    fmt::print(
        "deal.II adds {:.3f} s, or {:.1f}%, to {:.2f} s, of which emi's estimates are {:.3f} "
        "s; peak memory {} MB\n",
        library_seconds_, 100 * library_seconds_ / rest, rest, estimate_seconds_,
        usage.ru_maxrss / 1024);
  }

  void observe(std::span<const double> potentials) override {
    add_seconds(estimate_seconds_, [&] { own_->observe(potentials); });
    ++estimates_;
    if (facility_ == "estimate")
      add_seconds(library_seconds_, [&] { library_->estimate(); });
  }
  double largest_error() const override { return own_->largest_error(); }

  std::optional<TissueChange> adapt(const Tissue &present, bool may_coarsen, Log &log) override {
    std::optional<TissueChange> change = own_->adapt(present, may_coarsen, log);
    if (change)
      follow(change->tissue);
    return change;
  }
  std::optional<TissueChange> transfer(Archive &, const Tissue &, Log &) override {
    throw std::runtime_error("this benchmark reads no checkpoint");
  }

private:
  void follow(const Tissue &tissue) {
    ++meshes_;
    add_seconds(reading_seconds_, [&] { octrees_.read(tissue); });
    if (facility_ != "none")
      add_seconds(library_seconds_, [&] { follow_in_library(); });
  }

  void follow_in_library() {
    if (library_)
      library_->follow(octrees_, facility_ == "transfer");
    else
      library_.emplace(octrees_);
    library_elements_ = library_->triangulation.n_active_cells();
    if (facility_ == "constraints" || facility_ == "rebuilt")
      library_->find_hanging_nodes();
    if (facility_ == "rebuilt" || own_ == nullptr)
      library_.reset();
  }

  std::unique_ptr<AdaptiveMesh> own_;
  std::string facility_;
  Octrees octrees_;
  std::optional<LibraryMesh> library_;
  std::size_t meshes_ = 0, estimates_ = 0, library_elements_ = 0;
  double library_seconds_ = 0, reading_seconds_ = 0, estimate_seconds_ = 0;
};

void run(const std::string &facility, const char *file, const std::vector<std::string> &overrides) {
  const ThreadScope threads(1);
  dealii::MultithreadInfo::set_thread_limit(1);
  const Parameters parameters = Parameters::from_file(full_schema(), file, overrides);
  const Section root = parameters.root();
  if (!root.subsection("Geometry").subsection("Lattice").is_present())
    throw std::runtime_error("this benchmark takes only a lattice");
  Log log, repeats;
  Discretisation made = discretise(root, {}, one_process(), 1, log);
  made.mesh = std::make_unique<MirroredMesh>(std::move(made.mesh), made.tissue, facility);
  Simulation simulation(made.tissue, root, log);
  Adaptation adaptation(made, simulation, root, log, repeats);
  adaptation.before_run(false);
  while (!simulation.finished()) {
    adaptation.before_step();
    simulation.step(simulation.end_time());
  }
}

} // namespace
} // namespace emi

int main(int argc, char **argv) {
  const std::unordered_set<std::string> facilities{"none", "constraints", "rebuilt", "estimate",
                                                   "transfer"};
  if (argc < 3 || !facilities.contains(argv[1])) {
    fmt::print(stderr, "Usage: adaptive_library none|constraints|rebuilt|estimate|transfer "
                       "FILE.prm ['Section/Key=value' ...]\n");
    return 2;
  }
  try {
    emi::run(argv[1], argv[2], {argv + 3, argv + argc});
  } catch (const std::exception &error) {
    fmt::print(stderr, "{}\n", error.what());
    return 1;
  }
}
