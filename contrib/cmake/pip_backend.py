"""Builds the Python package for pip, by PEP 517, with CMake and nothing else.

It asks for no build requirement, so that pip needs no network: a cluster often
has none. The wheel holds an installation's program and library inside the
package, and is for the machine that built it.
"""

import base64
import hashlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import zipfile
from collections.abc import Mapping
from pathlib import Path

TOP = Path(__file__).resolve().parents[2]


def _version() -> str:
    text = (TOP / "CMakeLists.txt").read_text(encoding="utf-8")
    return re.findall(r"project\(emi VERSION (\S+)", text)[0]


def _install(build: Path, root: Path) -> None:
    """Installs with the package's folder as the prefix."""
    def cmake(*arguments: str | Path) -> None:
        subprocess.run(["cmake", *arguments], check=True)

    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    jobs = max(1, min(len(os.sched_getaffinity(0)), int(memory / 2e9)))
    cmake("-S", TOP, "-B", build, *["-GNinja"] * bool(shutil.which("ninja")),
          "-DEMI_BUILD_TESTS=OFF", "-DCMAKE_INSTALL_LIBDIR=lib",
          "-DEMI_PYTHON_DIR=..", f"-DPython_EXECUTABLE={sys.executable}",
          *shlex.split(os.environ.get("CMAKE_ARGS", "")))
    cmake("--build", build, "--target", "emi", "--parallel",
          os.environ.get("EMI_JOBS", str(jobs)))
    cmake("--install", build, "--strip", "--prefix", root / "emi")


def _metadata(tag: str) -> dict[str, str]:
    return {
        "METADATA": "\n".join([
            "Metadata-Version: 2.1", "Name: emi", f"Version: {_version()}",
            "Summary: Simulates excitable tissue, cell by cell",
            "License: MIT", "Requires-Python: >=3.10",
            "Requires-Dist: numpy>=1.21", "Provides-Extra: progress",
            'Requires-Dist: tqdm; extra == "progress"', ""]),
        "WHEEL": "Wheel-Version: 1.0\nGenerator: emi\nRoot-Is-Purelib: false\n"
                 f"Tag: {tag}\n",
        "entry_points.txt": "[console_scripts]\nemi = emi.runs:_become_program\n",
    }


def build_wheel(
    wheel_directory: str,
    config_settings: Mapping[str, object] | None = None,
    metadata_directory: str | None = None,
) -> str:
    python = f"cp{sys.version_info.major}{sys.version_info.minor}"
    tag = f"{python}-{python}-{sysconfig.get_platform().replace('-', '_')}"
    name = f"emi-{_version()}"
    with tempfile.TemporaryDirectory(dir=TOP) as build, \
            tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        _install(Path(build), root)
        info = root / f"{name}.dist-info"
        info.mkdir()
        for file, text in _metadata(tag).items():
            (info / file).write_text(text, encoding="utf-8")
        # A wheel has no links, and nothing here needs the one for linking.
        files = sorted(path for path in root.rglob("*")
                       if path.is_file() and not path.is_symlink())
        record = ""
        for path in files:
            data = path.read_bytes()
            digest = base64.urlsafe_b64encode(hashlib.sha256(data).digest())
            record += (f"{path.relative_to(root)},sha256="
                       f"{digest.decode().rstrip('=')},{len(data)}\n")
        (info / "RECORD").write_text(f"{record}{info.name}/RECORD,,\n",
                                     encoding="utf-8")
        with zipfile.ZipFile(Path(wheel_directory, f"{name}-{tag}.whl"), "w",
                             zipfile.ZIP_DEFLATED) as wheel:
            for path in [*files, info / "RECORD"]:
                wheel.write(path, path.relative_to(root))
    return f"{name}-{tag}.whl"
