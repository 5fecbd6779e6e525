"""Graded meshes and the other forms on several MPI ranks, held against one process."""

import json
import os
import re
import struct
import subprocess
import unittest

import numpy as np
from numpy.testing import assert_allclose
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader, vtkXMLUnstructuredGridReader

from test_ranks import BRICKS, CASE, PAIR, ROOT, TAGGED, TWO_TETRAHEDRA, RankTest

AXON = CASE.with_name("coarse_axon.prm")
FIRING = ["Output/Activation threshold=-60"]  # The mean of a long cell stays low.
GRADED = ["Grading/Interface refinements=1", "Grading/Layers=1"]
FORMS = ["Finite elements/Degree=2", "Finite elements/Formulation=multiplier",
         "Finite elements/Formulation=mixed"]

ADAPTING = """
subsection Adaptivity
  set Interval  = 0.4
  set Tolerance = 0.003
end
"""

# A linear problem, solved so tightly that any entry of a matrix which a share lacks would show.
LINEAR = """
set Method = finite elements
subsection Membrane
  set Model = passive
end
subsection Stimulus uneven
  set Current density = 300 * sin(0.4 * x + 0.3 * y) * exp(-((x - 4 - 150 * t) / 6)^2)
  set Duration        = 1
end
subsection Conductivity
  set Intracellular = 0.05
  set Extracellular = 0.1
end
subsection Solver
  set Tolerance = 1e-9
end
subsection Time
  set End  = 0.12
  set Step = 0.02
end
subsection Output
  set Field interval = 0.04
  set Report         = false
end
"""
# Fields are stored in single precision, which leaves 8e-6 mV at rest.
STORED = 3e-5
FOLLOWING = ["Adaptivity/Interval=0.02", "Adaptivity/Tolerance=0.01"]


def random_labels(chance):
    """Four overlapping boxes, which may touch the walls, shut in bath, and fall into pieces."""
    shape = chance.integers((7, 9, 17), (12, 20, 30))
    labels = np.zeros(shape, np.int32)
    for cell in range(1, 5):
        low = chance.integers(0, np.minimum(shape - 3, (5, 5, 14)))
        high = low + chance.integers(2, 7, 3)
        labels[tuple(map(slice, low, high))] = cell
    labels[chance.random(shape) < 0.03] = 0
    return labels


def strip_of_squares(domains, field):
    """A row of unit squares in VTK's legacy format, with field(x) at its nodes."""
    count = len(domains)
    nodes = [(x, y) for x in range(count + 1) for y in (0, 1)]
    return "\n".join([
        "# vtk DataFile Version 3.0\nstrip\nASCII\nDATASET UNSTRUCTURED_GRID",
        f"POINTS {len(nodes)} double", *(f"{x} {y} 0" for x, y in nodes),
        f"CELLS {count} {5 * count}",
        *(f"4 {2 * k} {2 * k + 2} {2 * k + 3} {2 * k + 1}" for k in range(count)),
        f"CELL_TYPES {count}", *["9"] * count,
        f"CELL_DATA {count}\nSCALARS tag int\nLOOKUP_TABLE default", *map(str, domains),
        f"POINT_DATA {len(nodes)}\nSCALARS level double\nLOOKUP_TABLE default",
        *(str(field(x) * y) for x, y in nodes), ""])


def read_records(folder):
    data = (folder / "checkpoint.emi").read_bytes()
    records, at = {}, 12
    while at < len(data) - 4:
        name, size = struct.unpack_from("<QQ", data, at)
        at += 16 + name
        records[data[at - name:at].decode()] = data[at:at + size]
        at += size
    return records


class ShareTest(RankTest):
    def coincide(self, counts, settings, fields=("v", "u_i", "u_e"), case=None):
        """The ranks have one process's meshes, and its potentials at the first mesh's nodes."""
        case = case or self.write("linear.prm", LINEAR)
        single = self.simulate(1, settings, case=case)

        def meshes(run):
            return re.findall("(?:Graded mesh:|adapted to|refined to|Unknowns:).*",
                              (run.directory / "log.txt").read_text())

        for ranks in counts:
            run = self.simulate(ranks, settings, case=case)
            self.assertEqual(meshes(run), meshes(single))
            for name, values in single.probes.items():
                assert_allclose(run.probes[name], values, rtol=0, atol=1e-6, err_msg=name)
            differences = json.loads(subprocess.check_output(
                [os.environ["EMI_PROGRAM"], "compare", single.directory, run.directory,
                 "--json"]))["fields"]
            for field in fields:
                self.assertLess(differences[field]["max"], STORED, field)
        return meshes(single)

    def image(self, seed):
        chance = np.random.default_rng(seed)
        np.save(self.folder / "labels.npy", random_labels(chance))
        return [f"Geometry/Image/File={self.folder / 'labels.npy'}", "Geometry/Image/Margin=0",
                "Geometry/Image/Voxel size=1,1.5,1",
                f"Boundary/Fixed faces={('all', 'none', 'x+')[seed % 3]}"]

    def follow_in_an_image(self, seed):
        meshes = self.coincide([2 + seed % 4], self.image(seed) + FOLLOWING + [
            "Grading/Bath coarsenings=3", "Grading/Layers=1", "Grading/Fine points=15,12,6"])
        self.assertGreater(len(meshes), 2)

    def strip(self, domains, field=float):
        file = self.write("strip.vtk", strip_of_squares(domains, field))
        return [f"Geometry/Mesh/File={file}", "Geometry/Mesh/Extracellular tags=100"]

    def tagged(self, more):
        file = self.write("pair.geo", TAGGED + more)
        return [f"Geometry/Mesh/File={file}", "Geometry/Mesh/Extracellular tags=100",
                "Boundary/Fixed faces=8", "Boundary/Potential=0.1 * y",
                "Stimulus end/Surface tags=7", "Stimulus end/Current density=500"]


class Shares(ShareTest):
    def test_a_graded_mesh(self) -> None:
        self.agree([3], GRADED)

    def test_a_mesh_that_follows_a_wave(self) -> None:
        self.agree([2], ["Adaptivity/Interval=0.25", "Adaptivity/Tolerance=0.1",
                         "Output/Probe interval=0.25", *FIRING], AXON)
        self.assertGreater((self.folder / "on2/log.txt").read_text().count("adapted to"), 2)

    def test_an_adapting_image_has_the_meshes_and_potentials_of_one_process(self):
        self.follow_in_an_image(1)

    def test_a_probe_between_ranks_reads_the_element_and_the_cell_of_one_process(self):
        lattice = CASE.read_text().split("set Method")[0]
        probes = {"on_disc": "u_i at 24,10,8", "before": "u_i at 43.9999,10,8",
                  "beyond": "u_i at 44.0001,10,8", "across": "u_i at 34,16,8"}
        probes |= {f"bath{x}": f"u_e at {x},16,2" for x in range(20, 50, 2)}
        self.coincide([3], [FORMS[2], *(f"Probes/{name}={at}" for name, at in probes.items())],
                      ["v"], self.write("lattice.prm", lattice + LINEAR))


class LongShares(ShareTest):
    def test_cut_elements_have_the_potentials_and_numbering_of_one_process(self) -> None:
        """Two cells that cut the same elements, one of which also meets the box."""
        case = self.write("linear.prm", LINEAR)
        for ranks, upper, fixed in (5, "16, 12", "none"), (3, "16, 12, 8", "x+"):
            depth = "(z - 4)^2" if ranks == 3 else "0"
            settings = [
                "Method=cut finite elements", f"Boundary/Fixed faces={fixed}",
                "Geometry/Level set/Spacing=1", f"Geometry/Level set/Upper corner={upper}",
                f"Geometry/Level set/Lower corner={re.sub('[0-9]+', '0', upper)}",
                "Geometry/Level set/Cell 1/Count=2",
                "Geometry/Level set/Cell 1/Expression="
                f"sqrt((x - 7.2 * cell + 5.3)^2 + (y - 6.1)^2 + {depth}) - 3.2"]
            self.coincide([ranks], settings, case=case)
            records = [read_records(self.simulate(count, settings, case=case).directory)
                       for count in (1, 2)]
            for name in "potential/cells", "potential/bath":
                one, two = (np.frombuffer(record[name]) for record in records)
                assert_allclose(two, one, rtol=0, atol=1e-6)

    def test_every_form_on_hexahedra_and_tetrahedra(self) -> None:
        bricks = self.write("bricks.prm", BRICKS)
        for form in FORMS:
            with self.subTest(form):
                self.agree([3], [form])
                self.agree([3], [form, *PAIR], bricks)

    def test_cut_elements(self) -> None:
        self.agree([2, 3], [], ROOT / "prm/level_set.prm", fires=False)

    def test_a_graded_mesh_under_the_other_couplings_and_on_more_ranks_than_cells(self) -> None:
        self.agree([2], GRADED + ["Solver/Coupling=monolithic"])
        self.agree([2], GRADED + ["Solver/Coupling=fixed iterations"])
        self.agree([7], GRADED + ["Boundary/Fixed faces=none", "Stimulus back/Current=-0.2",
                                  "Stimulus back/Position=34,16,2"])

    def test_a_mesh_refined_from_a_trial(self) -> None:
        self.agree([3], ["Adaptivity/Trial time=2", "Adaptivity/Tolerance=0.1",
                         "Output/Probe interval=0.25", *FIRING], AXON)

    def test_an_adapting_run_with_two_models_passes_between_numbers_of_ranks(self) -> None:
        self.pass_on(self.write("adapting.prm", CASE.read_text() + ADAPTING))
        self.assertIn("adapted to", (self.folder / "adapting/log.txt").read_text())

    def test_the_pieces_have_the_mixed_forms_current(self) -> None:
        settings = ["Finite elements/Formulation=mixed", "Time/End=0.5",
                    "Output/Field interval=0.5", "Output/Report=false"]
        totals = []
        for ranks, reader, ending in ((1, vtkXMLUnstructuredGridReader(), "vtu"),
                                      (3, vtkXMLPUnstructuredGridReader(), "pvtu")):
            run = self.simulate(ranks, settings)
            reader.SetFileName(str(run.directory / f"fields/extracellular-00001.{ending}"))
            reader.Update()
            current = vtk_to_numpy(reader.GetOutput().GetCellData().GetArray("J"))
            totals.append([len(current), *np.abs(current).sum(axis=0)])
        assert_allclose(*totals, rtol=4e-3)

    def test_random_images_that_adapt(self):
        for seed in range(2, 2 + int(os.environ.get("EMI_SEEDS", 8))):
            with self.subTest(seed=seed):
                self.follow_in_an_image(seed)

    def test_random_images_in_every_form(self):
        for seed in range(6):
            with self.subTest(seed=seed):
                # The mixed form's nodes are drawn as means over one piece's elements.
                self.coincide([2 + seed % 4], self.image(seed) + [FORMS[seed // 2]],
                              ["v"] if seed // 2 == 2 else ["v", "u_i", "u_e"])

    def test_unstructured_hexahedra_that_adapt(self):
        settings = self.tagged("Mesh.MeshSizeMax = 20; Mesh.SubdivisionAlgorithm = 2;\n")
        meshes = self.coincide([2, 5], settings + GRADED + [
            "Adaptivity/Interval=0.04", "Adaptivity/Tolerance=0.02"])
        self.assertGreater(len(meshes), 2)

    def test_a_round_cell_in_quadrilaterals_that_adapt_and_in_curved_triangles(self):
        shape = (ROOT / "meshes/cell_2d.geo").read_text()
        for more, settings in (
                ("Mesh.RecombineAll = 1; Mesh.SubdivisionAlgorithm = 1;", GRADED + FOLLOWING),
                ("Mesh.ElementOrder = 2;", FORMS[:1])):
            file = self.write("cell.geo", shape + more + "\n")
            self.coincide([4], [f"Geometry/Mesh/File={file}",
                                "Geometry/Mesh/Extracellular tags=100", *settings])

    def test_a_field_that_is_whole_on_one_rank_alone_holds_no_labels(self):
        strip = self.strip([100, 100, 1, 100, 100, 100, 100, 100, 2, 100, 100, 100],
                           lambda x: 3 if x < 8 else 2.5)
        self.coincide([2], strip + [FORMS[0], "Stimulus field/Current density=100 * level"])

    def test_ranks_that_get_no_element(self):
        self.coincide([5], self.strip([100, 1, 2]) + ["Adaptivity/Interval=0.02",
                                                      "Adaptivity/Tolerance=1e-7"])
        mesh = self.write("two.msh", TWO_TETRAHEDRA)
        for form in FORMS:
            self.coincide([4], [f"Geometry/Mesh/File={mesh}", "Geometry/Mesh/Extracellular tags=2",
                                "Boundary/Fixed faces=none", form], ["v"])

    def test_a_checkpoint_of_ranks_has_the_numbering_of_one_process(self):
        case = self.write("linear.prm", LINEAR)
        hexahedra = "Mesh.MeshSizeMax = 20; Mesh.SubdivisionAlgorithm = 2;\n"
        for make in (lambda: self.image(0) + FORMS[:1], lambda: self.tagged("") + FORMS[2:],
                     lambda: self.image(3) + FOLLOWING + ["Grading/Bath coarsenings=2"],
                     lambda: self.tagged(hexahedra) + GRADED):
            records = [read_records(self.simulate(ranks, make(), case=case).directory)
                       for ranks in (1, 3)]
            for name in "potential/cells", "potential/bath":
                assert_allclose(*(np.frombuffer(r[name]) for r in records), rtol=0, atol=1e-6)
            self.assertEqual(*(r["geometry"] for r in records))

    def test_a_graded_lattice_too_large_for_the_machine_is_refused(self):
        self.fails(2, "graded mesh.*for the 2 of its 2 ranks", ["Grading/Interface refinements=10"])


if __name__ == "__main__":
    unittest.main()
