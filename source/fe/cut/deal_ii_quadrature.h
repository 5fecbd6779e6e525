#pragma once

#include "elements/deal_ii_element.h"
#include "multilinear.h"

namespace emi::cut {

/// Rules in the unit cube, for where a level set is negative, positive and zero.
struct CutRules {
  Rule inside, outside, surface;
};

/// Adds deal.II's rules for the box from `low` to `high`. Several threads may call it at once.
void add_cut_rules(int dimension, const CornerValues &level, const Point &low, const Point &high,
                   CutRules &rules);

} // namespace emi::cut
