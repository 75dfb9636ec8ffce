"""Apprise in a process of its own, which lives only while there is something to send.

A thread that hangs in a plugin cannot be ended, and the plugins would hold some 20 MB for years.
Each line of input is a JSON request, and is answered by a line: `null`, or why it failed.
It is run as a script, and imports nothing of `monitor`.
"""

import io
import json
import logging
import signal
import sys

import apprise


def _handle(request: dict[str, str], complaints: io.StringIO) -> str | None:
    # One service each: a retry for one of several would repeat the notice to the others.
    service = apprise.Apprise.instantiate(request["url"])
    sender = apprise.Apprise()
    if service is None or not sender.add(service):
        return "Apprise does not know its url"
    # Told that this is text, Apprise escapes it for the services that render HTML.
    if "body" not in request or sender.notify(
        request["body"], request["title"], request["type"], body_format="text"
    ):
        return None
    return complaints.getvalue().partition("\n")[0][:200].rstrip(".") or "no reason is given"


def _serve(patience: int) -> None:
    answers, sys.stdout = sys.stdout, sys.stderr
    for line in sys.stdin:
        complaints = io.StringIO()
        logging.basicConfig(stream=complaints, format="%(message)s", force=True)
        signal.alarm(patience)  # its default action ends the process
        print(json.dumps(_handle(json.loads(line), complaints)), file=answers, flush=True)
        signal.alarm(0)


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
