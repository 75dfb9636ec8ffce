"""`deformon held`: records that came from behind the revision horizon."""

from collections import defaultdict
from typing import Annotated

import typer

from monitor.cli.common import ConfigOption, SiteOption, console, table
from monitor.cli.stored import SinceOption, UntilOption, opened, period
from monitor.errors import InputError


def held(
    config: ConfigOption,
    site: SiteOption = None,
    since: SinceOption = None,
    until: UntilOption = None,
    apply: Annotated[
        bool, typer.Option("--apply", help="Analyse them, and revise all that followed.")
    ] = False,
) -> None:
    """List the records that came too late to be analysed, or apply them."""
    from monitor.store import journal, requests
    from monitor.values.times import readable_time

    times: defaultdict[str, list[float]] = defaultdict(list)
    with opened(config) as (settings, database):
        name, zone = settings.site(site).name, settings.site(site).timezone
        if apply:
            outcome = requests.submit(database, name, requests.ApplyHeld(*period(since, until)))
            if outcome and not outcome.done:
                raise InputError(outcome.text)
            print(outcome.text if outcome else "No daemon has answered: it is done when one runs.")
            return
        with database.reading() as db:
            for entry in journal.held(db, name, *period(since, until)):
                times[entry.measurement.source].append(entry.measurement.time)
    if not times:
        print("No record is held.")
        return
    listing = table("source", "from", "to", "records", text_columns=3)
    for source, found in sorted(times.items()):
        listing.add_row(
            source, readable_time(found[0], zone), readable_time(found[-1], zone), f"{len(found):,}"
        )
    console().print(listing)
    print("If their times are right, add --apply. `deformon export` prints them.")
