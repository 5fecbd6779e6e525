#pragma once

#include "lanes.h"

#include <algorithm>
#include <vector>

namespace emi::network {

/// A dense matrix in panels of 16 rows, each without the columns of zeros at its two ends.
template <typename T>
class Panels {
public:
  /// A product fills y up to a multiple of this many rows of lanes.
  static constexpr std::size_t block = 4;

  Panels() = default;
  template <typename Entry>
  Panels(std::size_t rows, std::size_t columns, const Entry &entry) : rows_(rows) {
    std::vector<Lanes<T>> all(columns);
    for (std::size_t top = 0; top < rows; top += lane_count) {
      Panel panel{entries_.size(), columns, 0};
      for (std::size_t j = 0; j < columns; ++j) {
        all[j] = 0;
        for (std::size_t i = top; i < std::min(rows, top + lane_count); ++i)
          if ((all[j][i - top] = static_cast<T>(entry(i, j))) != 0)
            panel = {panel.start, std::min(panel.first, j), j + 1};
      }
      panel.first = std::min(panel.first, panel.end);
      entries_.insert(entries_.end(), all.data() + panel.first, all.data() + panel.end);
      panels_.push_back(panel);
    }
    entries_.shrink_to_fit();
  }

  /// y = A x, for a vector in each lane.
  void multiply(const Lanes<T> *x, Lanes<T> *y) const {
    std::size_t i = 0;
    for (; i + block < rows_; i += 2 * block)
      multiply_rows<2 * block>(i, x, y);
    if (i < rows_)
      multiply_rows<block>(i, x, y);
  }

  /// The same for one vector. y is filled up to a multiple of 16.
  void multiply(const T *x, T *y) const {
    for (const Panel &panel : panels_) {
      const Lanes<T> *column = entries_.data() + panel.start;
      Lanes<T> even = 0, odd = 0;
      std::size_t j = panel.first;
      for (; j + 1 < panel.end; j += 2, column += 2) {
        even += x[j] * column[0];
        odd += x[j + 1] * column[1];
      }
      if (j < panel.end)
        even += x[j] * column[0];
      (even + odd).store(y, all_lanes);
      y += lane_count;
    }
  }

private:
  struct Panel {
    std::size_t start, first, end;
  };

  template <std::size_t count>
  void multiply_rows(std::size_t top, const Lanes<T> *x, Lanes<T> *y) const {
    const Panel &panel = panels_[top / lane_count];
    const Lanes<T> *column = entries_.data() + panel.start;
    Lanes<T> sums[count];
#pragma GCC unroll 8
    for (Lanes<T> &sum : sums)
      sum = 0;
    for (std::size_t j = panel.first; j < panel.end; ++j, ++column)
#pragma GCC unroll 8
      for (std::size_t k = 0; k < count; ++k)
        sums[k] += (*column)[top % lane_count + k] * x[j];
#pragma GCC unroll 8
    for (std::size_t k = 0; k < count; ++k)
      y[top + k] = sums[k];
  }

  std::size_t rows_ = 0;
  std::vector<Panel> panels_;
  std::vector<Lanes<T>> entries_;
};

} // namespace emi::network
