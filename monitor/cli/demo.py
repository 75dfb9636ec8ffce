"""`deformon demo`: a simulated street through the embedded broker and the real daemon."""

import random
import signal
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from monitor.cli.common import console


def demo(
    serve: Annotated[
        bool | None,
        typer.Option(
            "--serve/--no-serve",
            help="Keep running after the alert, until Ctrl-C. Default: only on a terminal.",
        ),
    ] = None,
    influxdb: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Also write the results to its database `deformon`."),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, help="Repeat a street. Default: a new one each time.")
    ] = None,
) -> None:
    """Watch a simulated street with the real daemon, until one of its buildings settles."""
    from monitor.daemon.platform import require_unix

    require_unix("demo")
    from monitor.config.services import MqttSettings
    from monitor.demo.child import ChildDaemon, DemoError
    from monitor.demo.scenario import SITE, Scenario
    from monitor.demo.show import Show
    from monitor.publishing.client import Publisher

    seed = random.randrange(10_000) if seed is None else seed
    scenario, screen = Scenario(seed, time.time()), console()
    screen.print(
        f"A simulated street (seed {seed}): every hour, a total station measures "
        f"{len(scenario.street.names)} prisms, most of them on six buildings that expand in the "
        "heat and lean away from the sun. A thermometer reads the air."
    )
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt), ExitStack() as stack:
            folder = Path(stack.enter_context(TemporaryDirectory(prefix="deformon-demo-")))
            daemon = stack.enter_context(ChildDaemon(folder, scenario.configure(folder, influxdb)))
            daemon.wait_until_healthy()
            screen.print(f"Its last three weeks go to the real daemon, at {daemon.broker_url}.")
            publisher = stack.enter_context(Publisher(MqttSettings(url=daemon.broker_url)))
            show = Show(scenario, daemon, publisher, screen)
            show.history()
            if influxdb:
                show.deliver()
                screen.print(f"The results are in InfluxDB at {influxdb}.")
            if serve or (serve is None and sys.stdout.isatty()):
                screen.print(
                    f"\nThe daemon's page is at {daemon.url}/sites/{SITE}#token={daemon.token}"
                    f"\nIts configuration is {daemon.config}"
                    "\nThe street is measured again every hour. Ctrl-C stops, and cleans up.",
                    soft_wrap=True,
                )
                show.live()
    except DemoError as error:
        print(f"deformon: {error}", file=sys.stderr)
        raise typer.Exit(1) from None
