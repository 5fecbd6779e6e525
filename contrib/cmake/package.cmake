# For contrib/build-package, which gives CPACK_PACKAGE_VERSION and CPACK_INSTALLED_DIRECTORIES.
set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_NAME emi)
set(CPACK_PACKAGE_FILE_NAME emi)
set(CPACK_PACKAGING_INSTALL_PREFIX /)
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "simulator of excitable tissue, cell by cell")
set(CPACK_PACKAGE_DESCRIPTION "emi solves the EMI model: Laplace's equation inside each cell and in the
bath, joined by membranes with ion channels and by gap junctions. It takes
meshes, surfaces, morphologies or images, and CellML or Gotran cell models.")

set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_MAINTAINER "The emi developers")
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_COMPRESSION_TYPE gzip)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
# What linking does not show: a BLAS that may be called from OpenMP's threads, and the daemon that
# Open MPI starts even for one process.
set(CPACK_DEBIAN_PACKAGE_DEPENDS "libopenblas0-openmp, openmpi-bin")
# Without a compiler, a user's cell model is interpreted. The tutorial makes its mesh with gmsh.
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "g++, gmsh, python3-numpy, python3-tqdm")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "bash-completion, paraview")
