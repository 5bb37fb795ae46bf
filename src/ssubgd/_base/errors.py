"""The exception and the warning that the package raises on purpose."""


class InputError(ValueError):
    """The data or an argument cannot be used. The message names the cause and the remedy."""


class ReliabilityWarning(UserWarning):
    """A fit finished, but its estimates or intervals should not be trusted as they are."""


class NonFiniteError(InputError):
    """A NaN or an infinity surfaced in a sum. Whoever holds the data can then say where it is."""

    def __init__(self) -> None:
        super().__init__("The data hold NaN, infinity or values too large to square.")
