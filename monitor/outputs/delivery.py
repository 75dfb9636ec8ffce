"""What all destinations share."""


class DeliveryError(Exception):
    """A destination did not take what it was given. The text holds no secret."""

    def __init__(self, text: str, *, lasting: bool = False, retry_after: float = 0.0) -> None:
        super().__init__(text)
        self.lasting = lasting
        """Waiting will not mend it: somebody must change a configuration."""
        self.retry_after = retry_after


def root_cause(error: BaseException) -> str:
    """The words of the innermost exception, without the wrappers of HTTP libraries."""
    while inner := error.__cause__ or error.__context__:
        error = inner
    return getattr(error, "strerror", None) or str(error) or type(error).__name__
