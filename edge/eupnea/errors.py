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


class ModelError(EupneaError):
    """A model is missing, damaged or made for another runtime."""

    exit_code = 2


class BrokerError(EupneaError):
    """The MQTT broker is out of reach or refuses us."""


class StoreError(EupneaError):
    """The night store can't be read or written."""


class DamagedStoreError(StoreError):
    """Part of the store's file is corrupt."""
