#!/usr/bin/python3
"""Times `emi mesh build` on an image of labels, with Elements = tetrahedra.

The cells are those of a Voronoi diagram, and fill the image as in fixed tissue. The status is 1 if
a line takes over 5 minutes or 6 GB.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from program import set_options

MOST_SECONDS, MOST_GIGABYTES = 300, 6

CASE = """subsection Geometry
  subsection Image
    set File       = labels.npy
    set Voxel size = 0.1
    set Margin     = 0.4
    set Elements   = tetrahedra
  end
end
"""
LINES: dict[str, list[str]] = {
    "discs": [], "cleft": ["Geometry/Image/Cleft width=20 nm"],
    "fraction": ["Geometry/Image/Extracellular fraction=0.2"]}


def write_image(file: Path, side: int, cells: int) -> None:
    centres = np.random.default_rng(1).uniform(0, side, (3, cells)).astype(np.float32)
    x, y, z = (np.arange(side, dtype=np.float32)[:, None] + 0.5 - centres[:, None]) ** 2
    in_slice = y[:, None] + x
    np.save(file, np.array([1 + np.argmin(in_slice + depth, axis=2) for depth in z], np.uint16))


def measure(emi: str, folder: Path, line: str, threads: int) -> bool:
    """Prints a row, and returns whether it is within the limits."""
    log = folder / "log.txt"
    start = time.monotonic()
    with open(log, "w") as output:
        process = subprocess.Popen(
            [emi, "mesh", "build", str(folder / "case.prm"), "--output", str(folder / "mesh.vtu")]
            + set_options(LINES[line]), stdout=output, stderr=output,
            env=dict(os.environ, EMI_CACHE_SIZE="0", OMP_NUM_THREADS=str(threads)))
        _, status, usage = os.wait4(process.pid, 0)
    seconds, gigabytes = time.monotonic() - start, usage.ru_maxrss * 1024 / 1e9
    found = re.search(r"within (\S+) in area and (\S+) in volume.*?(\d+) tetrahedra",
                      log.read_text(), re.DOTALL)
    if status != 0 or not found:
        raise SystemExit(log.read_text())
    print(f"| {line} | {int(found[3]):,} | {found[1]} | {found[2]} | {seconds:.0f} "
          f"| {usage.ru_utime + usage.ru_stime:.0f} | {gigabytes:.2f} |", flush=True)
    return seconds <= MOST_SECONDS and gigabytes <= MOST_GIGABYTES


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--emi", default="build/emi")
    parser.add_argument("--side", type=int, default=256, help="in voxels")
    parser.add_argument("--cells", type=int, default=100)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--only", nargs="+", choices=LINES, default=list(LINES))
    options = parser.parse_args()
    print("| line | tetrahedra | area | volume | wall, s | CPU, s | GB |\n" + "|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "case.prm").write_text(CASE)
        write_image(folder / "labels.npy", options.side, options.cells)
        held = [measure(options.emi, folder, line, options.threads) for line in options.only]
    return 0 if all(held) else 1


if __name__ == "__main__":
    sys.exit(main())
