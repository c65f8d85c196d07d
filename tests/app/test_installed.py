"""tiadc from its wheel, away from the checkout. Only its dependencies are borrowed from this environment."""

import json
import os
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import grimp
import numpy as np
import pytest

from support.shipped_cores import CORES, shipped
from tiadc import Converter, Tone
from tiadc.cli.main import COMMANDS
from tiadc_tools.cache import cache_dir

ROOT = Path(__file__).parents[2]
LOADED_BY_NAME = [
    *(f"tiadc.cli.{command}" for command in COMMANDS),
    *(
        f"tiadc_sim.benches.{bench}"
        for bench in ("bus", "loader", "player", "profiles", "snapshot", "streams")
    ),
]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    command = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_every_file_of_every_package(wheel):
    sources = {
        str(path.relative_to(package.parent))
        for package in ROOT.glob("[a-z]*/tiadc*/")
        if (package / "__init__.py").exists()
        for path in package.rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert "tiadc/jobs/generate/templates/testbench.v" in sources
    assert {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info" not in name} == sources


def test_the_wheel_holds_no_module_that_only_tests_use(wheel):
    packages = {name.partition("/")[0] for name in zipfile.ZipFile(wheel).namelist() if name.endswith(".py")}
    graph = grimp.build_graph(*packages, cache_dir=None)
    for module in graph.modules:
        if parent := module.rpartition(".")[0]:
            graph.add_import(importer=module, imported=parent)
    # The random benches ship on purpose: the manual's figures rest on them, and it sends readers there.
    entries = {"tiadc", "tiadc.__main__", "tiadc.testing", "tiadc_lab.stimulus.benches", *LOADED_BY_NAME}
    assert graph.modules == entries.union(*map(graph.find_upstream_modules, entries))


def test_it_generates_and_calibrates_with_no_simulator_and_verifies_with_one(wheel, tmp_path):
    home = tmp_path / "environment"
    venv.create(home, symlinks=True)
    python = home / "bin" / "python"
    install = ["-m", "pip", "--python", python, "install", "--no-deps", "--no-index", "--no-compile", wheel]
    subprocess.run([sys.executable, *install], check=True, capture_output=True)
    # A folder named in a .pth file has its own .pth files ignored, so the checkout stays out of sight.
    (next(home.glob("lib/*/site-packages")) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    cache = tmp_path / "cache"
    cache.mkdir()

    def run(*command):
        variables = {"PATH": str(home / "bin"), "TIADC_CACHE": str(cache), "HOME": os.environ.get("HOME", "")}
        return subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)

    assert run("python", "-c", "import tiadc_rtl; print(tiadc_rtl.__file__)").stdout.startswith(str(home))
    (tmp_path / "config.toml").write_text(CORES["paper-ports"].to_toml())
    np.save(tmp_path / "record.npy", Converter(bits=7, skew=(0.02,)).convert(Tone(0.093, 0.9), 1 << 18))

    generated = run("tiadc", "generate", "--config", "config.toml", "--out", "core", "--json")
    assert json.loads(generated.stdout)["files"] == shipped("paper-ports").manifest["files"]
    calibrated = run("tiadc", "calibrate", "record.npy", "--config", "config.toml", "--json")
    assert json.loads(calibrated.stdout)["estimates"]["skew"][1] == pytest.approx(0.02, abs=0.005)

    verify = ["tiadc", "verify", "--rtl", "core", "--simulator", "icarus"]
    refused = run(*verify)
    assert (refused.returncode, "tiadc setup" in refused.stderr) == (2, True)
    # What `tiadc setup` would download again.
    (cache / "programs").symlink_to(cache_dir() / "programs")
    verified = run(*verify)
    assert verified.returncode == 0, verified.stdout + verified.stderr
