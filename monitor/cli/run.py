"""`deformon run`: the daemon."""

from monitor.cli.common import ConfigOption


def run(config: ConfigOption) -> None:
    """Watch the sites until stopped. SIGHUP reloads the configuration."""
    from monitor.daemon.footprint import keep_small
    from monitor.daemon.platform import require_unix

    require_unix("run")
    keep_small()
    from monitor.daemon.process import serve

    serve(config)
