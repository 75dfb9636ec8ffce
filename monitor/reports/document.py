"""What every report has: its styles within it, and a file to go to."""

import base64
import hashlib
import os
from pathlib import Path
from typing import Any

from markupsafe import Markup

from monitor.errors import InputError
from monitor.figures.rendering import render, stylesheet


def document(template: str, zone: str = "UTC", /, **context: Any) -> str:
    styles = stylesheet("reports")
    digest = base64.b64encode(hashlib.sha256(styles.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'sha256-{digest}'"
    return str(render(f"reports/{template}", zone, styles=Markup(styles), policy=policy, **context))


def check_destination(path: Path) -> None:
    """Fails before the work is done. A slip of the hand must not overwrite measurements."""
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"cannot write the report to {path}: name a file in a writable folder")
    if path.is_file() and path.stat().st_size and path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} exists and is no report: give a name that ends in .html")


def write(path: Path, html: str) -> None:
    check_destination(path)
    try:
        path.write_text(html, encoding="utf-8", errors="backslashreplace", newline="\n")
    except OSError as error:
        raise InputError(f"cannot write the report to {path}: {error.strerror}") from None
