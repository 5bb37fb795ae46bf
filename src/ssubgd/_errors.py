"""The exception and the warning that the package raises on purpose."""


class InputError(ValueError):
    """The data or an argument cannot be used. The message names the cause and the remedy."""


class ReliabilityWarning(UserWarning):
    """A fit finished, but its estimates or intervals should not be trusted as they are."""
