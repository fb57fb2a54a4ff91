"""Warnings and errors of the package."""


class ReliabilityWarning(UserWarning):
    """The estimate or its error bar is in doubt; the message says why and what to try."""


class InvalidValueError(ValueError):
    """A user's function or sampler returned something that cannot be averaged."""
