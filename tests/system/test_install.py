"""Installed outside the checkout, with only the dependencies that it declares, the demo runs."""

import os
import shutil
import subprocess
import sys

from tests.system.servers import ROOT

ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def run(*command, cwd):
    done = subprocess.run(
        command, cwd=cwd, env=ENVIRONMENT, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in files}


def test_from_a_wheel_and_from_a_git_url(tmp_path):
    # A repository of the work tree's files, so that what is not committed yet is tested too.
    source, venv = tmp_path / "source", tmp_path / "venv"
    shutil.copytree(ROOT / "monitor", source / "monitor", ignore=shutil.ignore_patterns("*.pyc"))
    for path in ROOT.iterdir():
        if path.is_file() and path.name != ".git":
            shutil.copy(path, source)
    author = "-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"
    for step in (["init"], ["add", "."], [*author, "commit", "-m", "Snapshot"]):
        run("git", *step, cwd=source)
    run(sys.executable, "-m", "venv", "--without-pip", venv, cwd=tmp_path)
    pip = sys.executable, "-m", "pip", "--python", venv / "bin" / "python"
    run(*pip, "wheel", "--no-deps", source, cwd=tmp_path)
    (wheel,) = tmp_path.glob("deformon-*.whl")

    run(*pip, "install", "--no-compile", wheel, cwd=tmp_path)
    from_git = tmp_path / "from-git"
    options = "--no-compile", "--no-deps", "--target", from_git
    run(*pip, "install", *options, f"git+{source.as_uri()}", cwd=tmp_path)
    (installed,) = venv.glob("lib/*/site-packages/monitor")
    assert contents(from_git / "monitor") == contents(installed)

    shown = run(venv / "bin" / "deformon", "demo", "--seed", "1", cwd=tmp_path)
    assert "ALERT (deformation" in shown
    assert "The alert names exactly that block." in shown
