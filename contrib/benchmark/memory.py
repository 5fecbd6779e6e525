#!/usr/bin/python3
"""Holds the estimate of memory that a run logs against its peak, and prints a table as Markdown.

Every method and form runs with every coupling, and with a small and a large membrane model, for two
steps. Whole runs with an adaptive step follow. The status is 1 if an estimate is off by over 30%.
"""

import argparse
import itertools
import re
import sys
from pathlib import Path

from program import ROOT, run

CASE = Path(__file__).with_name("wave.prm")
ALLOWED_ERROR = 0.3


def lattice(cells: str, *more: str) -> list[str]:
    return [f"Geometry/Lattice/Cells={cells}", *more]


ELEMENTS = "Method=finite elements"
COARSE = ["Geometry/Lattice/Body=104,16,16", "Geometry/Lattice/Connector length=8,8,0",
          "Geometry/Lattice/Margin=12,12,8", "Geometry/Lattice/Spacing=4"]
# Each is large enough for the tissue to need more than the program itself.
TISSUES = {
    "differences": lattice("6,6,1"),
    "hexahedra": lattice("3,3,1", ELEMENTS),
    "tetrahedra": ["Geometry/Bricks/Cells=3,3,2", "Geometry/Bricks/Elements=tetrahedra",
                   "Geometry/Bricks/Spacing=2"],
    "degree-2": lattice("2,2,1", ELEMENTS, *COARSE, "Finite elements/Degree=2"),
    "multiplier": lattice("3,2,1", ELEMENTS, "Finite elements/Formulation=multiplier"),
    "mixed": lattice("2,2,1", ELEMENTS, "Finite elements/Formulation=mixed"),
    "graded": lattice("2,1,1", ELEMENTS, "Geometry/Lattice/Margin=60",
                      "Grading/Bath coarsenings=3"),
    "cut": [f"Geometry/Level set/{setting}" for setting in (
        "Lower corner=0,-14,-14", "Upper corner=120,14,14", "Spacing=1", "Cell 1/Count=5",
        "Cell 1/Expression=sqrt((x - 24 * cell + 12)^2 + y^2 + z^2) - 9.3")],
}
COUPLINGS: dict[str, list[str]] = {
    "accelerated": [],
    "fixed": ["Solver/Coupling=fixed iterations"],
    "monolithic": ["Solver/Coupling=monolithic"],
    "multigrid": ["Solver/Coupling=monolithic", "Solver/Monolithic solver=multigrid"],
}
MODELS = ["hodgkin_huxley", "grandi_2010"]
TWO_STEPS = ["Time/Step=0.002", "Time/End=0.004"]
# An adaptive step keeps factors for several of its lengths.
ADAPTIVE = [("differences", "accelerated", 3), ("tetrahedra", "accelerated", 3),
            ("tetrahedra", "accelerated", 30), ("differences", "multigrid", 3),
            ("degree-2", "monolithic", 0.1), ("degree-2", "monolithic", 3)]


def logged_estimate(log: str) -> float:
    """In MB."""
    match = re.search(r"Memory: about ([\d.]+) ([MG])B", log)
    assert match, log
    return float(match[1]) * (1000 if match[2] == "G" else 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tissues", nargs="+", choices=TISSUES, default=list(TISSUES))
    parser.add_argument("--couplings", nargs="+", choices=COUPLINGS, default=list(COUPLINGS))
    parser.add_argument("--models", nargs="+", choices=MODELS, default=MODELS)
    parser.add_argument("--steps", nargs="+", choices=["two", "adaptive"],
                        default=["two", "adaptive"])
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--emi", default=str(ROOT / "build/emi"))
    options = parser.parse_args()

    lines = [(tissue, coupling, model, "two", TWO_STEPS)
             for tissue, coupling, model in itertools.product(TISSUES, COUPLINGS, MODELS)]
    lines += [(tissue, coupling, MODELS[0], f"adaptive for {end} ms", [f"Time/End={end}"])
              for tissue, coupling, end in ADAPTIVE]
    print("| tissue | coupling | model | steps | estimate, MB | peak, MB | error |\n"
          + "|---" * 7 + "|")
    errors = []
    for tissue, coupling, model, steps, time in lines:
        if (tissue in options.tissues and coupling in options.couplings
                and model in options.models and steps.split()[0] in options.steps):
            result = run(options.emi, CASE, TISSUES[tissue] + COUPLINGS[coupling] + time
                         + [f"Membrane/Model={model}"], options.threads)
            estimate, peak = logged_estimate(result.log), result.summary["peak_memory_mb"]
            errors.append(estimate / peak - 1)
            print(f"| {tissue} | {coupling} | {model} | {steps} | {estimate:.0f} | {peak:.0f} "
                  f"| {errors[-1]:+.0%} |", flush=True)
    print(f"\nThe estimates are off by {min(errors):+.0%} to {max(errors):+.0%}.")
    if max(abs(error) for error in errors) > ALLOWED_ERROR:
        sys.exit(1)


if __name__ == "__main__":
    main()
