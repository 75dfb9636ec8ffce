"""Apprise in a process of its own, which lives only while there is something to send.

A thread that hangs in a plugin cannot be ended, and the plugins would hold some 20 MB for years.
Each line of input is a JSON request, and is answered by a line of JSON. A request with only a
`url` asks for its addresses; one with an `address` and a `body` sends a message to that address.
It is run as a script, and imports nothing of `monitor`.
"""

import base64
import faulthandler
import hashlib
import json
import logging
import mimetypes
import re
import smtplib
import sys
from typing import Any

import apprise
from apprise.attachment.memory import AttachMemory
from apprise.plugins import url_to_dict

_NO_SECRET = re.compile(r"[^@\s]+@[^@\s]+\.\w+|[+-]?\d{5,15}|[#@][\w.-]{1,40}")
"""A mailbox, a telephone number or a channel. Other addresses, such as topics, can be keys."""


class _Complaints(logging.Handler):
    """Apprise answers only yes or no. The reason is in its log, and in the exception it caught."""

    def __init__(self) -> None:
        super().__init__()
        self.failure: dict[str, object] = {"failure": "no reason is given"}
        self._found = False

    def emit(self, record: logging.LogRecord) -> None:
        error = sys.exception()
        if isinstance(error, smtplib.SMTPRecipientsRefused):
            self._mail_refused(*next(iter(error.recipients.values())), "address")
        elif isinstance(error, smtplib.SMTPAuthenticationError):
            self._mail_refused(error.smtp_code, error.smtp_error, "login")
        elif isinstance(error, smtplib.SMTPResponseException):
            self._mail_refused(error.smtp_code, error.smtp_error, None)
        elif record.levelno >= logging.WARNING and not self._found:
            self._note(record.getMessage(), None)

    def _mail_refused(self, code: int, words: bytes | str, what: str | None) -> None:
        text = words.decode(errors="replace") if isinstance(words, bytes) else words
        permanent = code >= 500
        self._note(f"the mail server answers {code} {text}", what if permanent else None)

    def _note(self, text: str, refused: str | None) -> None:
        self.failure = {"failure": " ".join(text.split())[:200].rstrip("."), "refused": refused}
        self._found = True


def _by_address(url: str) -> dict[str, Any]:
    """A service for each address of the URL, or the whole under the name "" if it has only one.

    Apprise fails if any address fails, so a retry of the whole would repeat it to all the others.
    """
    whole: Any = apprise.Apprise.instantiate(url)
    if whole is None:
        return {}
    arguments = url_to_dict(url)  # type: ignore[no-untyped-call]
    if hasattr(whole, "bcc"):
        mailboxes = [each if isinstance(each, str) else each[-1] for each in whole.targets]
        addresses = [*mailboxes, *sorted(whole.cc), *sorted(whole.bcc)]
        arguments |= {"cc": None, "bcc": None}
    else:
        listed = arguments.get("targets") or []
        addresses = re.findall(r"[^,\s]+", listed if isinstance(listed, str) else ",".join(listed))
    parts: dict[str, Any] = {
        _name(address, place): apprise.Apprise.instantiate(arguments | {"targets": [address]})
        for place, address in enumerate(dict.fromkeys(addresses), 1)
    }
    if any(part is None for part in parts.values()):
        return {"": whole}
    if hasattr(whole, "bcc") and parts:
        return parts
    # Some services keep other things than addresses in that list, or send to all in one request.
    separate = len(parts) > 1 and sum(map(len, parts.values())) == len(whole)
    return parts if separate else {"": whole}


def _name(address: str, place: int) -> str:
    if _NO_SECRET.fullmatch(address):
        return address
    return f"address {place}, {hashlib.sha256(address.encode()).hexdigest()[:4]}"


def _handle(request: dict[str, Any]) -> dict[str, object]:
    services = _by_address(request["url"])
    if not services:
        return {"failure": "Apprise does not know its url"}
    if "body" not in request:
        return {"addresses": list(services)}
    service, sender = services[request["address"]], apprise.Apprise()
    sender.add(service)
    files: Any = [
        AttachMemory(base64.b64decode(content), name, mimetypes.guess_type(name)[0])  # type: ignore[no-untyped-call]
        for name, content in request["attachments"]
        if service.attachment_support
    ]
    complaints = _Complaints()
    logging.basicConfig(handlers=[complaints], level=logging.DEBUG, force=True)
    # Told that this is text, Apprise escapes it for the services that render HTML.
    taken = sender.notify(
        request["body"], request["title"], request["type"], body_format="text", attach=files or None
    )
    return {} if taken else complaints.failure


def _serve(patience: int) -> None:
    answers, sys.stdout = sys.stdout, sys.stderr
    for line in sys.stdin:
        faulthandler.dump_traceback_later(patience, exit=True)  # ends a hang on every platform
        print(json.dumps(_handle(json.loads(line))), file=answers, flush=True)
        faulthandler.cancel_dump_traceback_later()


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
