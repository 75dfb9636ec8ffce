"""`deformon`, for the manual's commands. It listens and sends only on the ports in $PORTS."""

import os
import re
import sys

from monitor.cli import main


def confine(broker, http, webhook):
    from monitor.config import load
    from monitor.config.fields import Address

    def load_config(path, as_written=load.load_config):
        config = as_written(path)
        targets = [target.url.reveal() for target in config.notify]
        hook = rf"\w+://127\.0\.0\.1:{webhook}(/.*)?"
        if config.mqtt or config.influxdb or not all(re.fullmatch(hook, url) for url in targets):
            sys.exit(f"{path} names servers that are not the tests': mark the block not-run")
        listeners = {
            name: getattr(config, name).model_copy(update={"listen": Address("127.0.0.1", port)})
            for name, port in (("broker", broker), ("http", http))
        }
        return config.model_copy(update=listeners)

    load.load_config = load_config


if __name__ == "__main__":
    if {"run", "--connect", "--test-alert"} & set(sys.argv):
        confine(*map(int, os.environ["PORTS"].split()))
    main()
