"""`deformon export`: the stored records."""

from typing import Annotated

import typer

from monitor.cli.common import ConfigOption, SiteOption, counted, print_json
from monitor.cli.stored import SinceOption, UntilOption, opened, period


def export(
    config: ConfigOption,
    site: SiteOption = None,
    since: SinceOption = None,
    until: UntilOption = None,
    actions: Annotated[
        bool, typer.Option("--actions", help="Put the operators' actions among them.")
    ] = False,
) -> None:
    """Print the stored records as JSON Lines, each once, in time order."""
    import time

    from monitor.formats.json.records import to_dict
    from monitor.store import history

    with opened(config) as (settings, database), database.reading() as db:
        name = settings.site(site).name
        items = history.items(db, name, *period(since, until), now=time.time(), actions=actions)
        with counted(items, "records", every=1000) as each:
            for item, held in each:
                print_json(to_dict(item) | ({"held": held} if held else {}))
