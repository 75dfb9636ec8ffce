"""The files that we ship, moved to a test's own folder and ports."""

import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
DAEMON_LOGIN = "deformon", "daemon-password"


def moved(path, changes):
    """The file's text. A change that finds nothing would leave a test on the real address."""
    text = path.read_text()
    for old, new in changes.items():
        assert old in text, f"{path} no longer has {old!r}"
        text = text.replace(old, str(new))
    return text


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, timeout=60, **options)


def succeed(*command, **options):
    finished = run(*command, **options)
    assert finished.returncode == 0, finished.stdout + finished.stderr
    return finished.stdout


def configure_mosquitto(folder, port, settings="", *, logins=(DAEMON_LOGIN,), guests=True):
    """Writes our configuration with its ACL, and gives its path. `settings` are the listener's.

    Guests, who have no login, may do anything: they are the tests' instruments and observers.
    The daemon logs in, and has no more rights than in the field.
    """
    (folder / "conf.d").mkdir(exist_ok=True)
    (folder / "passwords").write_text("".join(f"{user}:{word}\n" for user, word in logins))
    succeed("mosquitto_passwd", "-U", folder / "passwords")
    acl = (DEPLOY / "mosquitto/acl").read_text()
    (folder / "acl").write_text(("topic readwrite #\n" if guests else "") + acl)
    changes = {
        "/var/lib/mosquitto": folder,
        "/etc/mosquitto": folder,
        "listener 1883 127.0.0.1": f"listener {port} 127.0.0.1\n{settings}",
    }
    if guests:
        changes["allow_anonymous false"] = "allow_anonymous true"
    path = folder / "mosquitto.conf"
    # Only root would change user, and then lose the test's folder.
    path.write_text("user root\n" + moved(DEPLOY / "mosquitto/mosquitto.conf", changes))
    return path
