"""A newcomer's first minutes: install into an empty environment, and run from another folder."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

PROJECT = Path(__file__).parents[1]


def run(*command, cwd=None):
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


def built_wheel(folder):
    run(sys.executable, "-m", "build", "--outdir", folder, PROJECT)  # by way of the source archive
    (wheel,) = folder.glob("*.whl")
    return wheel


def git_url(_):
    if not (PROJECT / ".git").exists():
        pytest.skip("this is not a git checkout")
    return f"git+{PROJECT.as_uri()}"


@pytest.mark.timeout(600)
@pytest.mark.needs("git")
@pytest.mark.parametrize("origin", [built_wheel, git_url])
def test_the_simulation_runs_after_a_plain_install(tmp_path, origin):
    environment = tmp_path / "environment"
    run(sys.executable, "-m", "venv", "--without-pip", environment)
    pip = (sys.executable, "-m", "pip", "--python", environment / "bin/python")
    run(*pip, "install", "--no-compile", origin(tmp_path / "dist"))

    lcgw = environment / "bin/lcgw"
    result = json.loads(run(lcgw, "simulate", "--train-speed", "80", "--json", cwd=tmp_path))
    assert result["vehicles"]["stopped"] > 0
    assert result["vehicles"]["conflicts"] == 0
    assert "simulate" in run(lcgw, "--help", cwd=tmp_path)  # imports every command, with no extra
    assert list(environment.glob("lib/*/site-packages/gateway/_shipped/systemd/lcgw.service"))
