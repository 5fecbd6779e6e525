"""Holds today's program to what release 0.1.0 offered and wrote, which record.py stored.

Each suite is a CTest test. For some cases alone: test_compatibility.py Checkpoints -k mixed
"""

import csv
import io
import json
import math
import os
import re
import shutil
import sys
import tempfile
import unittest
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

import emi
from offers import CASES, FROM_STATE, HERE, MODELS, STOP, STORED, Program, fields_of

WITH_DEAL_II = os.environ.get("EMI_WITH_DEAL_II", "1") == "1"

# A later program may take other steps, so each of the two has its own error in time. The defaults
# promise 0.025 ms and 1 mV. The other cases ask for a thirtieth of the default error, or fix the
# step, and are held to a tenth of that promise. A trace is held to a share of its range: as much as
# such a shift in time makes of an upstroke that takes half a millisecond.
DEFAULT = {"activation": 0.025, "peak": 1, "apd90": 1, "trace": 0.05}
TIGHT = {"activation": 0.0025, "peak": 0.1, "apd90": 0.1, "trace": 0.005}


def stored(name):
    return json.loads((STORED / f"{name}.json").read_text())


def table(text):
    names, *rows = csv.reader(io.StringIO(text))
    return {name: np.array([float(row[k] or "nan") for row in rows])
            for k, name in enumerate(names)}


def tolerances(case):
    return DEFAULT if case == "lattice_defaults" else TIGHT


def for_each_case(wanted):
    """Gives a suite one test for each such case, which calls its check(name, case)."""
    def add_tests(suite):
        for name, case in CASES.items():
            if wanted(case) and (WITH_DEAL_II or not case.needs_deal_ii):
                setattr(suite, f"test_{name}",
                        lambda self, name=name, case=case: self.check(name, case))
        return suite
    return add_tests


class InScratch(unittest.TestCase):
    def setUp(self):
        scratch = tempfile.TemporaryDirectory(prefix="emi-test-")
        self.addCleanup(scratch.cleanup)
        self.folder = Path(scratch.name)
        self.emi = Program(os.environ["EMI_PROGRAM"], self.folder)

    def copy(self, name):
        return shutil.copytree(STORED / "runs" / name, self.folder / "runs" / name)

    def assert_within(self, some, all_of_them):
        self.assertEqual([item for item in some if item not in all_of_them], [])

    def assert_same_tables(self, old_folder, new_folder, allowed):
        """The old columns stand first, in their order, and hold the same values."""
        for name in "probes.csv", "cells.csv", "beats.csv":
            old, new = (table((folder / name).read_text()) for folder in (old_folder, new_folder))
            self.assertEqual(list(new)[:len(old)], list(old))
            for column, values in old.items():
                is_trace = name == "probes.csv" and column != "time"
                bound = allowed["trace"] * np.ptp(values) if is_trace else allowed.get(column, 1e-6)
                assert_allclose(new[column], values, rtol=0, atol=bound,
                                err_msg=f"{column} of {name}")


def bounds(allowed):
    """The least and the greatest number that a key allows; 'above' excludes its own."""
    low, high = (-math.inf, False), math.inf
    for word, number in re.findall(r"(at least|above|at most) (\S+)", allowed):
        if word == "at most":
            high = float(number)
        else:
            low = float(number), word == "above"
    return low, high


class Interface(InScratch):
    def test_each_key_keeps_its_default_and_unit_and_allows_as_much(self):
        today = self.emi.keys()
        for key, (default, unit, allowed) in stored("keys").items():
            with self.subTest(key=key):
                self.assertEqual(today[key][:2], [default, unit])
                if allowed and not allowed.startswith(("at ", "above ")):
                    self.assert_within(allowed.split(", "), today[key][2].split(", "))
                else:
                    (low, high), (new_low, new_high) = bounds(allowed), bounds(today[key][2])
                    self.assertTrue(new_low <= low and new_high >= high, today[key][2])

    def test_each_command_keeps_its_options_and_requires_no_more(self):
        today = self.emi.commands()
        for usage, options in stored("commands").items():
            with self.subTest(usage=usage):
                self.assert_within(options, today[usage])

    def test_each_example_remains(self):
        self.assert_within(stored("lists")["examples"], self.emi.examples())

    def test_a_sweep_keeps_its_columns(self):
        old = stored("lists")["sweep.csv"]
        self.assertEqual(self.emi.sweep_columns()[:len(old)], old)

    @unittest.skipUnless(WITH_DEAL_II, "it reads a VTK file")
    def test_mesh_info_keeps_its_fields(self):
        self.assert_within(stored("lists")["mesh info"],
                           self.emi.json_fields("mesh", "info", "cases/tetrahedra.vtk"))

    def test_compare_keeps_its_fields(self):
        self.emi(*CASES["lattice_defaults"].arguments(), "--output", "new")
        self.assert_within(stored("lists")["compare"], self.emi.json_fields(
            "compare", str(self.copy("lattice_defaults")), "new"))


class Clients(InScratch):
    def check(self, name, *command):
        self.copy("lattice_defaults")
        old, new = stored(name), json.loads(self.emi.client(*command))
        self.assertEqual(new["exact"], old["exact"])
        assert_allclose(new["activation"], old["activation"], rtol=0, atol=DEFAULT["activation"])

    def test_the_python_script_prints_the_same(self):
        self.check("client-py", sys.executable, "-B", str(HERE / "client.py"))

    def test_the_cpp_program_prints_the_same(self):
        self.check("client-cc", os.environ["EMI_CLIENT"], self.emi.path)


class States(InScratch):
    def test_a_patch_goes_on_from_each_saved_state(self):
        for name, model in MODELS.items():
            with self.subTest(model=name):
                old = table((STORED / f"states/{name}-trace.csv").read_text())
                new = table(self.emi("cell", model, *FROM_STATE, f"{STORED}/states/{name}.csv"))
                self.assertEqual(list(new)[:len(old)], list(old))
                for column, values in old.items():
                    self.assertEqual(new[column][0], values[0], column)
                    assert_allclose(new[column], values, rtol=1e-6, err_msg=column,
                                    atol=TIGHT["trace"] * np.ptp(values))

    def probes_from(self, *settings):
        self.emi("run", "cases/myocytes.prm", "--output=new", "--set=Time/End=0.25",
                 *(f"--set={setting}" for setting in settings))
        return emi.Results(self.folder / "new").probes

    def test_a_tissue_starts_from_a_saved_state(self):
        file = STORED / "states/grandi_2010.csv"
        probes = self.probes_from(f"Membrane/Initial state file={file}",
                                  "Probes/calcium=Ca_i at 10, 10, 10")
        state = table(file.read_text())
        assert_allclose([probes["near"][0], probes["calcium"][0]], [*state["v"], *state["Ca_i"]])

    def test_another_protocol_starts_from_a_checkpoint(self):
        old = self.copy("lattice_defaults")
        probes = self.probes_from(f"Time/Initial checkpoint={old}")
        for name in "near", "far":
            assert_allclose(probes[name][0], emi.Results(old).probes[name][-1])


@for_each_case(lambda case: True)
class Checkpoints(InScratch):
    """Each resumes, on one process, to what the release gave when it was never stopped."""

    def check(self, name, case):
        folder = self.copy(name)
        before = (folder / "probes.csv").read_text()
        self.assertIn(f"Resumed at t = {STOP} ms",
                      self.emi(*case.arguments(), "--output", str(folder), "--resume"))
        self.assertTrue((folder / "probes.csv").read_text().startswith(before))
        self.assert_same_tables(STORED / "unbroken" / name, folder, tolerances(name))
        if case.regions:  # The release's frames and today's are one series.
            series = emi.Results(folder).series("membrane")
            self.assertGreater(len(series.times), 2)
            assert_array_equal(series.only(1).field("v"),
                               emi.Results(STORED / "runs" / name).series("membrane")
                               .only(1).field("v"))


@for_each_case(lambda case: case.regions)
class Folders(InScratch):
    """Each is opened by Python, report and compare, and its parameters.prm repeats the run."""

    def check(self, name, case):
        folder = self.copy(name)
        old = emi.Results(folder)
        self.emi("report", str(folder))
        self.assertIn("</html>", (folder / "report.html").read_text())

        self.emi("run", str(folder / "parameters.prm"), "--output=new", ranks=case.ranks)
        new = emi.Results(self.folder / "new")
        self.assert_within(fields_of({**old.summary, "warnings": []}), fields_of(new.summary))
        for field in "format", "method", "dimension", "cells", "unknowns", "membrane_nodes":
            self.assertEqual(new.summary[field], old.summary[field])

        allowed = tolerances(name)
        differences = json.loads(self.emi("compare", str(folder), "new", "--json"))
        self.assertLess(differences["fields"]["v"]["max"], 100 * allowed["trace"])
        for region in case.regions.split(", "):
            field = {"membrane": "v", "intracellular": "u_i", "extracellular": "u_e"}[region]
            frames = [run.series(region).only(-1) for run in (old, new)]
            self.assertEqual(frames[0].field(field).shape, (1, len(frames[0].points)))
            values = [np.sort(frame.field(field)[0]) for frame in frames]
            assert_allclose(*values, rtol=0, err_msg=field,
                            atol=allowed["trace"] * np.abs(values[0]).max())


if __name__ == "__main__":
    unittest.main()
