find_package(nlohmann_json REQUIRED)
find_package(pugixml REQUIRED)
find_library(DEFLATE_LIBRARY deflate REQUIRED)
include(report/embed.cmake)

emi_part(output
  SOURCES
    columns.cc
    file.cc
    folder.cc
    recorder.cc
    result_folder.cc
    run_status.cc
    stored_run.cc
    stored_table.cc
    summary.cc
    checkpoint/checkpoint_file.cc
    checkpoint/checkpoint_mesh.cc
    checkpoint/checkpoints.cc
    checkpoint/input_record.cc
    compare/compare.cc
    compare/transfer.cc
    recording/findings.cc
    recording/frame_times.cc
    recording/lineage.cc
    recording/measures.cc
    recording/probes.cc
    recording/sites.cc
    recording/spikes.cc
    recording/velocity.cc
    recording/waves.cc
    report/report.cc
    report/sketch.cc
    vtu/vtu_reader.cc
    ${report_page}
  HOT recording/activity.cc recording/beat_finder.cc recording/cell_means.cc recording/fields.cc
    vtu/vtu_writer.cc
  USES stepping
  LIBRARIES nlohmann_json::nlohmann_json pugixml::pugixml ${DEFLATE_LIBRARY})
set_source_files_properties(summary.cc PROPERTIES COMPILE_DEFINITIONS
  "EMI_VERSION=\"${PROJECT_VERSION}\"")
