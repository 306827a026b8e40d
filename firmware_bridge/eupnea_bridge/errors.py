"""The errors that the bridge raises."""


class BridgeError(Exception):
    """The base of the bridge's errors. Its text says what went wrong, in words for the user."""


class PacketError(BridgeError):
    """A packet breaks its format. Only that packet is lost."""


class NoBluetoothError(BridgeError):
    """This machine has no system bus on which BlueZ could run."""


class AdapterError(BridgeError):
    """The adapter is missing, off, or won't scan."""


class UnansweredError(BridgeError):
    """A connected sensor never answered, which usually means that it needs to be paired."""


class UnusableError(BridgeError):
    """The sensor lacks what its driver needs, so that trying again soon is useless."""
