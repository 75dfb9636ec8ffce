"""`deformon run`: the daemon."""

from monitor.cli.common import ConfigOption


def run(config: ConfigOption) -> None:
    """Watch the sites until stopped. SIGHUP reloads the configuration."""
    from monitor.daemon.process import serve

    serve(config)
