"""The version of Eupnea that is installed."""


def installed_version() -> str:
    # Imported here: it is slow to load, and most commands don't need it.
    from importlib.metadata import version

    return version("eupnea")
