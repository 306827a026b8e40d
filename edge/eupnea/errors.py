"""The expected failures. The command prints such an error's text, and exits with its code."""


class EupneaError(Exception):
    """The base of every expected failure. Its text is written for the person to read."""

    exit_code = 1


class UsageError(EupneaError):
    """A flag, variable or setting is wrong."""

    exit_code = 2


class InputError(EupneaError):
    """A recording or a sensor's stream can't be used."""

    exit_code = 2


class FileError(InputError):
    """A file can't be used. Its text is "place: cause", and the two are also kept apart."""

    def __init__(self, place: object, cause: object) -> None:
        self.place = str(place)
        """The file's path, followed by the part of it that is meant, if that is not all of it."""
        self.cause = str(cause)
        super().__init__(self.place, self.cause)

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}"


class ModelError(EupneaError):
    """A model is missing, damaged or made for another runtime."""

    exit_code = 2


class BrokerError(EupneaError):
    """The MQTT broker is out of reach or refuses us."""


class StoreError(EupneaError):
    """The night store can't be read or written."""


class DamagedStoreError(StoreError):
    """Part of the store's file is corrupt."""
