#pragma once

#include "cellml_document.h"
#include "symbolic/graph.h"

namespace emi::membrane {

/// If one side is a variable or a derivative alone, that is the left one.
struct MathEquation {
  Element variable; ///< The <ci> of the left side, if that is a variable or a derivative.
  Element time;     ///< The <ci> that it is differentiated by, if it is.
  Element left, right;
};

std::vector<MathEquation> read_equations(const Document &document, Element math);

/// Turns MathML's content elements into expressions.
struct MathReader {
  const Document &document;
  Graph &graph;
  std::function<Term(Element ci)> variable;
  std::function<Term(Element ci, Element time)> derivative;

  Term read(Element element, int depth = 0) const;
};

} // namespace emi::membrane
