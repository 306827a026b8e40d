"""The bridge's failures."""


class BridgeError(Exception):
    """Its text says what went wrong, in words for the user."""


class PacketError(BridgeError):
    """A packet breaks its format. Only that packet is lost."""


class NoBluetoothError(BridgeError):
    """This machine has no system bus on which BlueZ could run."""


class AdapterError(BridgeError):
    """The adapter is missing, off, or won't scan."""


class UnansweredError(BridgeError):
    """A connected sensor left BlueZ waiting, as one does that needs a pairing."""


class UnusableError(BridgeError):
    """The sensor lacks what its driver needs, so that trying again soon is useless."""
