"""The errors that a user can cause. Each message names the cause and the remedy."""


class InputError(ValueError):
    """A file, a message or an argument cannot be used."""


class ConfigError(InputError):
    """The configuration cannot be used."""
