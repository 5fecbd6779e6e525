#include "serve.h"
#include "vtk_jobs.h"

int main() {
  using namespace emi::helpers;
  return serve({{vtk_job, load_vtk}, {vti_job, load_vti}});
}
