"""`deformon export`: the stored records."""

from typing import Annotated

import typer

from monitor.cli.common import ConfigOption, SiteOption, counted, print_json
from monitor.cli.stored import SinceOption, UntilOption, message_as_dict, opened, period


def export(
    config: ConfigOption,
    site: SiteOption = None,
    since: SinceOption = None,
    until: UntilOption = None,
    actions: Annotated[
        bool, typer.Option("--actions", help="Put the operators' actions among them.")
    ] = False,
    messages: Annotated[
        bool, typer.Option("--messages", help="Print the messages as they arrived instead.")
    ] = False,
) -> None:
    """Print the stored records as JSON Lines, each once, in time order."""
    import time

    from monitor.formats.json.records import to_dict
    from monitor.store import history, journal

    with opened(config) as (settings, database), database.reading() as db:
        name = settings.site(site).name
        start, end = period(since, until)
        if messages:
            for message in journal.messages(db):
                if message.site == name and start <= message.received < end:
                    print_json(message_as_dict(message))
            return
        items = history.items(db, name, start, end, now=time.time(), actions=actions)
        with counted(items, "records", every=1000) as each:
            for item, held in each:
                print_json(to_dict(item) | ({"held": held} if held else {}))
