"""./run's own decisions, in a checkout whose Python is a stand-in that records what it is asked."""

import os
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
PYTHON = r"""#!/bin/bash
case "$*" in
*"-m venv"*)
    bin=${!#}/bin
    rm -rf "${!#}"
    mkdir -p "$bin"
    cp "$0" "$bin/python"
    for name in tiadc ruff mypy lint-imports pytest; do
        printf '#!/bin/bash\nprintf "%%s|" "$PWD" %s "$@"; echo; [[ $FAILING != %s ]]\n' \
            $name $name >"$bin/$name"
    done
    chmod +x "$bin"/* ;;
*"-m pip"*) echo "pip was here"; [[ $FAILING != pip ]] ;;
*version_info*) [[ $FAILING != version ]] ;;
*installed_programs*) [[ $FAILING != programs ]] ;;
esac
"""


@pytest.fixture
def checkout(tmp_path):
    folder = tmp_path / "my checkout"
    folder.mkdir()
    for name in ("run", "requirements.txt", "pyproject.toml"):
        shutil.copy(ROOT / name, folder)
    return folder


@pytest.fixture
def run(checkout, tmp_path):
    python = tmp_path / "python"
    python.write_text(PYTHON)
    python.chmod(0o755)

    def call(*arguments, failing=""):
        variables = {**os.environ, "TIADC_PYTHON": str(python), "FAILING": failing}
        command = [checkout / "run", *arguments]
        return subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)

    return call


def test_arguments_reach_tiadc_in_the_callers_directory_and_set_up_stays_off_stdout(run, tmp_path):
    done = run("analyze", "a b.txt", failing="programs")
    assert done.stdout == f"{tmp_path}|tiadc|analyze|a b.txt|\n"
    assert "pip was here" in done.stderr
    assert "tiadc|setup" in done.stderr


def test_no_arguments_is_the_demo(run, checkout):
    assert run().stdout.endswith(f"|tiadc|demo|--out|{checkout}/build/demo|\n")


def test_set_up_is_skipped_until_a_pin_changes(run, checkout):
    run()
    assert run().stderr == ""
    (checkout / "requirements.txt").write_text("numpy==2.0\n")
    assert "pip was here" in run().stderr


def test_a_failed_set_up_is_tried_again(run):
    assert run(failing="pip").returncode == 2
    assert "pip was here" in run().stderr


def test_an_old_python_is_refused(run):
    done = run(failing="version")
    assert (done.returncode, done.stdout) == (2, "")
    assert "Python 3.11 or later" in done.stderr


@pytest.mark.parametrize("check", ["ruff", "mypy", "lint-imports", "pytest"])
def test_any_failed_check_fails_the_tests(run, checkout, check):
    done = run("test", failing=check)
    assert done.returncode == 1
    assert done.stdout.splitlines()[-1].startswith(f"{checkout}|{check}|")


def test_every_dependency_is_pinned_within_its_range():
    lines = (ROOT / "requirements.txt").read_text().splitlines()
    pairs = (line.split("==") for line in lines if not line.startswith("#"))
    pins = {canonicalize_name(name): version for name, version in pairs}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for needed in map(Requirement, project["dependencies"] + project["optional-dependencies"]["dev"]):
        assert pins[canonicalize_name(needed.name)] in needed.specifier
