"""`deformon simulate`: the files of a simulated site, to practise on."""

import csv
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.common import console
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.simulation.site import SimulatedSite


def simulate(
    kind: Annotated[
        str,
        typer.Argument(
            metavar="SITE", help="street, dam, creeping-wall, first-summer or tunnel-heading."
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FOLDER", help="Default: the site's name."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Another one gives another site.")] = 1,
    event_day: Annotated[
        int | None, typer.Option(min=1, max=5000, help="The day on which something begins to move.")
    ] = None,
    days: Annotated[
        int | None, typer.Option(min=1, max=5000, help="Default: three weeks past the event.")
    ] = None,
) -> None:
    """Write the measurements of a simulated site, and say what really happened there."""
    from monitor.simulation.sites import SITES
    from monitor.values.times import readable_time

    if kind not in SITES:
        raise InputError(f"no simulated site is called {kind!r}: choose from {', '.join(SITES)}")
    site, folder = SITES[kind](seed, days=days, event_day=event_day), output or Path(kind)
    try:
        paths = _write(site, folder)
    except FileExistsError as error:
        raise InputError(f"{error.filename} exists already: choose another --output") from None
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    lines = [
        f"Wrote {', '.join(map(str, paths))}.",
        f"The total station stands at {','.join(f'{metres:.0f}' for metres in site.station)}.",
        f"The reference points are {', '.join(site.reference_points)}.",
        f"From {readable_time(site.event.time)}, {', '.join(site.event.points)} {site.happening}."
        if site.event.index < site.epochs
        else "The history ends before anything unusual happens.",
    ]
    console().print("\n".join(lines), soft_wrap=True)


def _write(site: "SimulatedSite", folder: Path) -> list[Path]:
    from monitor.simulation.picture import write_picture
    from monitor.simulation.street import Street
    from monitor.values.times import rfc3339

    paths = [folder / "records.csv", *([folder / "readings.csv"] if site.sensors else [])]
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        files = (stack.enter_context(p.open("x", encoding="utf-8", newline="")) for p in paths)
        records, *others = (csv.writer(file, lineterminator="\n") for file in files)
        records.writerow(["time", "point", "source", "x", "y", "z"])
        for index in range(site.epochs):
            time = rfc3339(site.time(index))
            records.writerows((time, r.point, r.source, r.x, r.y, r.z) for r in site.records(index))
        for readings in others:
            readings.writerow(["time", "sensor", "value"])
            for index in range(site.epochs):
                readings.writerows(
                    (rfc3339(r.time), r.sensor, r.value) for r in site.readings(index)
                )
    if isinstance(site, Street):
        paths.append(folder / "street.png")
        write_picture(site, paths[-1])
    return paths
