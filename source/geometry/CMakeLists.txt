find_package(nlohmann_json REQUIRED)
find_package(pugixml REQUIRED)
find_package(TIFF 4.5 REQUIRED)
find_package(ZLIB REQUIRED)

# What the part shares with its helper programs.
emi_part(geometry_core
  SOURCES
    builders/label_image.cc
    builders/space.cc
    formats/formats.cc
    formats/scanner.cc
    helpers/channel.cc
    mesh/box_tree.cc
    mesh/elements.cc
    mesh/reference_element.cc
    mesh/voxels.cc
  USES base input parallel)

emi_part(geometry
  SOURCES
    geometry.cc
    builders/asc.cc
    builders/cable_match.cc
    builders/enclosure.cc
    builders/first_mesher.cc
    builders/generators.cc
    builders/grids.cc
    builders/image.cc
    builders/lattice.cc
    builders/level_samples.cc
    builders/level_set.cc
    builders/level_shapes.cc
    builders/mesher.cc
    builders/morphology.cc
    builders/npy.cc
    builders/nrrd.cc
    builders/resample.cc
    builders/rings.cc
    builders/shells.cc
    builders/skeleton.cc
    builders/skin.cc
    builders/surface_files.cc
    builders/surfaces.cc
    builders/swc.cc
    builders/tiff_file.cc
    builders/tiff_stack.cc
    builders/tracing.cc
    builders/vti.cc
    builders/wrap.cc
    formats/dolfin.cc
    formats/library_formats.cc
    formats/mesh_arrays.cc
    formats/mesh_file.cc
    formats/mesh_writer.cc
    formats/side_files.cc
    formats/text_formats.cc
    formats/xdmf.cc
    formats/xml_file.cc
    helpers/helper.cc
    helpers/meanwhile.cc
    helpers/mesh_variant.cc
    labels/carving.cc
    labels/edits.cc
    labels/fields.cc
    labels/grading.cc
    labels/live_mesh.cc
    labels/review.cc
    labels/smooth_mesh.cc
    labels/thin_cleft.cc
    labels/tidying.cc
    mesh/bath.cc
    mesh/conformity.cc
    mesh/local_nodes.cc
    mesh/mend.cc
    mesh/mesh_summary.cc
    mesh/neighbours.cc
    mesh/refinement.cc
    mesh/tags.cc
    mesh/topology.cc
    tiles/blocks.cc
    tiles/delaunay.cc
    tiles/layout.cc
    tiles/mesh_plan.cc
    tiles/part_mesh.cc
    tiles/sites.cc
    tiles/slivers.cc
    repair/chambers.cc
    repair/flat_elements.cc
    repair/stitching.cc
    repair/subdivision.cc
    repair/surface_repair.cc
    repair/tangles.cc
    repair/wrapping.cc
    reuse/records.cc
    reuse/reuse.cc
    reuse/sources.cc
  USES base input parallel geometry_core
  LIBRARIES nlohmann_json::nlohmann_json pugixml::pugixml TIFF::TIFF ZLIB::ZLIB ${CMAKE_DL_LIBS})

# Under the root of the build tree and of an installation; empty in a build without helpers.
set(helper_folder "")
if(EMI_WITH_DEAL_II)
  set(helper_folder libexec/emi)
  add_subdirectory(helpers)
endif()
set_source_files_properties(helpers/helper.cc PROPERTIES
  COMPILE_DEFINITIONS "EMI_HELPER_FOLDER=\"${helper_folder}\"")
