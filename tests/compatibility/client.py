"""client.py FILE.prm OLD NEW: a script that was written against the Python module of 0.1.0.

It must keep running as it is. It reads the folder OLD, repeats its run into NEW, and prints JSON.
"""

import json
import sys

import emi

case, old_folder, new_folder = sys.argv[1:]
old = emi.Results(old_folder)
new = emi.run(case, new_folder, {"Time/End": "2000 us", "Geometry/Lattice/Cells": (2, 1, 1)},
              threads=1, program=None)
membrane: emi.Series = old.series("membrane")

failures = []
for overrides in {"Time/End": -1}, {"Membrane/Scheme": "forward Euler", "Membrane/Step": 0.1,
                                    "Time/Step": 0.1, "Time/Scheme": "first order"}:
    try:
        emi.run(file=case, output=new_folder + "-failed", overrides=overrides)
    except emi.RunError as error:
        failures.append([isinstance(error, emi.InputError), isinstance(error, emi.NumericalError),
                         error.status])

print(json.dumps({
    "exact": {
        "folder": old.directory.name, "status": new.summary["status"], "failures": failures,
        "cells": new.cells["cell"].tolist(), "beats": old.beats["beat"].tolist(),
        "times": membrane.times.tolist(), "elements": membrane.elements.tolist(),
        "points": membrane.points.tolist(), "cell": membrane.cell.tolist(),
        "v": membrane.field("v").tolist(), "only": membrane.only(1).frame("I_m", 0).tolist(),
        "u_e": old.series("extracellular").frame("u_e", -1).tolist(),
        "probe": old.probes["near"].tolist(), "rows": new.probes["time"].tolist()},
    "activation": new.cells["activation"].tolist()}))
