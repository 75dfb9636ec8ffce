"""No systemd runs here, so the units are checked offline, and their commands run by hand."""

import re
import shlex
import socket
import sys
from pathlib import Path

import pytest

from tests.deploy.shipped import ROOT, moved, run, succeed
from tests.system.pit import site
from tests.system.servers import Daemon, Process, wait_for

FOLDER = ROOT / "systemd"
UNITS = ["deformon.service", "deformon@.service", "deformon-publish@.service"]
PROGRAM = "/opt/deformon/bin/deformon"


def verify(folder, name, **changes):
    unit = folder / name
    unit.write_text(moved(FOLDER / name, {PROGRAM: sys.executable, **changes}))
    return run("systemd-analyze", "verify", "--recursive-errors=no", unit)


def command(unit, values):
    """Its ExecStart, with specifiers and variables filled in as systemd would."""
    text = (FOLDER / unit).read_text().replace("\\\n", " ")
    line = re.search(r"^ExecStart=(.*)$", text, re.MULTILINE)[1]
    for name, value in values.items():
        line = line.replace(name, str(value))
    assert not re.search("[$%]", line), line
    return [sys.executable, "-m", "monitor", *shlex.split(line.removeprefix(PROGRAM))]


@pytest.mark.parametrize("name", UNITS)
def test_unit_verifies(tmp_path, name):
    finished = verify(tmp_path, name)
    assert (finished.returncode, finished.stderr) == (0, "")


def test_verify_would_notice_a_misspelt_key(tmp_path):
    assert verify(tmp_path, UNITS[0], WatchdogSec="WatchDogSec").returncode != 0


@pytest.mark.parametrize("name", UNITS)
def test_exposure_is_at_most_two(name):
    succeed("systemd-analyze", "security", "--offline=true", "--threshold=20", FOLDER / name)


def test_the_template_differs_only_in_its_names():
    single, template = ((FOLDER / name).read_text().partition("[Service]")[2] for name in UNITS[:2])
    assert template.replace("%i.toml", "deformon.toml").replace("-%i", "") == single


def test_sysusers_makes_the_units_user(tmp_path):
    (tmp_path / "etc").mkdir()
    plan = run("systemd-sysusers", "--dry-run", "--root", tmp_path, FOLDER / "sysusers.conf")
    assert "Creating user 'deformon'" in plan.stderr
    assert "\nUser=deformon\n" in (FOLDER / UNITS[0]).read_text()


def test_the_installed_command_knows_the_services_configuration(tmp_path):
    (tmp_path / "deformon.toml").write_text(site("quarry"))
    places = {PROGRAM: f"{sys.executable} -m monitor", "/etc/deformon": str(tmp_path)}
    assert "quarry" in run("sh", "-c", moved(FOLDER / "deformon", places), "-", "check").stdout


def test_the_units_commands_work_together(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    for name in ("secret_rts1", "password"):
        Path(name).write_text("prism\n")
    Path("files").mkdir()
    Path("files/day.csv").write_text("time,point,x,y,z\n2026-01-01T00:00:00Z,A,1,2,3\n")
    user = '[[broker.users]]\nusername = "rts1"\npassword = { credential = "secret_rts1" }\n'
    daemon, publisher = Daemon(tmp_path / "etc", user + site()), Process(tmp_path / "publisher")
    daemon.environment |= {"CREDENTIALS_DIRECTORY": str(tmp_path), "NOTIFY_SOCKET": "notify"}
    publisher.environment = {"PYTHONPATH": str(ROOT)}
    places = {":1883": f":{daemon.broker_port}", "/srv/rts1": "files", "/etc/deformon": "etc"}
    text = moved(FOLDER / "publish.env", places)
    values = {"%i": "rts1", "%d": tmp_path, "%S": tmp_path}
    for name, value in re.findall(r"^(\w+)=(.*)$", text, re.MULTILINE):
        values |= {f"${name}": value, f"${{{name}}}": value}

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("notify")
        systemd.settimeout(60)
        try:
            daemon.spawn(*command(UNITS[0], {"/etc/deformon": daemon.folder}))
            for awaited in (b"READY=1", b"WATCHDOG=1"):
                while awaited not in systemd.recv(4096):
                    pass
            systemd.close()
            publisher.spawn(*command(UNITS[2], values))
            wait_for(lambda: daemon.metric("deformon_records_total", outcome="accepted"))
            wait_for((tmp_path / "deformon-publish-rts1/bookmarks.json").exists)
        finally:
            statuses = publisher.stop(), daemon.stop()
            print(publisher.log, daemon.log)
    assert statuses == (0, 0)
