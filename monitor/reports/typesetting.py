"""Typst makes the PDF and the PNG, in a process of its own that gives its memory back.

The templates are fixed and read all else from JSON, so users' text is never taken for markup.
"""

import json
import re
import subprocess
import sys
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

from monitor.errors import InputError

_COMPILE = "import sys, typst; typst.compile(sys.argv[1], output=sys.argv[2], ppi=192)"
_SHARED = "parts.typ"


class TypesettingError(InputError):
    """Typst could not be run, or failed."""


def typeset(
    template: str,
    data: object,
    form: Literal["pdf", "png"],
    *,
    patience: float,
    pictures: Mapping[str, bytes] | None = None,
) -> bytes:
    """`pictures` are files that the template can show by their names."""
    templates = files("monitor.reports") / "templates" / "print"
    inputs = {name: (templates / name).read_bytes() for name in (template, _SHARED)}
    inputs["data.json"] = json.dumps(data, ensure_ascii=False).encode(errors="replace")
    try:
        with TemporaryDirectory(prefix="deformon-") as folder:
            for name, content in (inputs | dict(pictures or {})).items():
                Path(folder, name).write_bytes(content)
            subprocess.run(
                [sys.executable, "-P", "-c", _COMPILE, template, f"result.{form}"],
                cwd=folder,
                timeout=patience,
                check=True,
                stdin=subprocess.DEVNULL,
                capture_output=True,
            )
            return Path(folder, f"result.{form}").read_bytes()
    except subprocess.TimeoutExpired:
        reason = f"it took more than {patience:.0f} s"
    except subprocess.CalledProcessError as error:
        complaint = re.search(r"^\S*Error: (.*)", error.stderr.decode(errors="replace"), re.M)
        reason = complaint[1][:200] if complaint else f"Typst ended with status {error.returncode}"
    except OSError as error:
        reason = f"{error.strerror}; check the folder for temporary files"
    raise TypesettingError(f"the {form.upper()} cannot be made: {reason}")
