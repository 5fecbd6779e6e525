find_package(Eigen3 3.4 REQUIRED NO_MODULE)

emi_part(condensed
  SOURCES
    condensed.cc
    geometry_source.cc
    decomposition/cutting.cc
    decomposition/decomposition.cc
    decomposition/from_plan.cc
    decomposition/from_tissue.cc
    decomposition/search.cc
    fields/condensed_space.cc
    fields/drawing.cc
    network/condensation.cc
    network/matrices.cc
    network/patching.cc
    network/placement.cc
    network/wiring.cc
    patches/base_patches.cc
    patches/boundary_field.cc
    patches/drive_times.cc
    patches/face_currents.cc
    patches/instruments.cc
    patches/membrane_patches.cc
    patches/patch.cc
    patches/refinement.cc
    patches/variations.cc
  HOT decomposition/fine_problem.cc
  USES experiment
  LIBRARIES Eigen3::Eigen)
# Its products run inside the part's own tasks.
target_compile_definitions(emi_condensed PRIVATE EIGEN_DONT_PARALLELIZE)
