"""`deformon rejected`: the messages that could not be read."""

from typing import Annotated

import typer

from monitor.cli.common import ConfigOption, JsonOption, print_json
from monitor.cli.stored import message_as_dict, opened

_SHOWN = 200


def rejected(
    config: ConfigOption,
    site: Annotated[str | None, typer.Option(metavar="NAME", help="Only this site's.")] = None,
    limit: Annotated[int, typer.Option(min=1, help="How many of the latest.")] = 50,
    as_json: JsonOption = False,
) -> None:
    """List the rejected messages, with their reasons."""
    from monitor.store import journal
    from monitor.values.times import readable_time

    with opened(config) as (settings, database), database.reading() as db:
        messages = journal.rejected(db, site and settings.site(site).name, limit)
    for message in messages:
        received, _, topic, payload, reason = message
        if as_json:
            print_json(message_as_dict(message))
        else:
            start = payload[:_SHOWN].decode(errors="backslashreplace")
            print(readable_time(received), _printable(topic))
            print(f"  {_printable(reason or '')}")
            print(f"  {_printable(start)}{'...' if len(payload) > _SHOWN else ''}")
    if not messages and not as_json:
        print("No message has been rejected.")


def _printable(text: str) -> str:
    """A payload must not drive the terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
