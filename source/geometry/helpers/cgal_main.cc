#include "cgal_jobs.h"
#include "cgal_surfaces.h"
#include "serve.h"

int main() {
  using namespace emi::helpers;
  return serve({{wrap_job, cgal::wrap}, {span_job, cgal::span}});
}
