"""What the library raises, and how it gives notice."""

import warnings


class InputError(ValueError):
    """A value, file or model that cannot be used. The message names the cause."""


class SimulationError(RuntimeError):
    """A run that started and could not give a whole, valid result."""


class TimingWarning(UserWarning):
    """Something that changes how a result should be read, or how long it takes."""


def notify(message: str) -> None:
    warnings.warn(message, TimingWarning, stacklevel=3)
