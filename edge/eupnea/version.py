"""What is installed."""


def installed_version() -> str:
    from importlib.metadata import version

    return version("eupnea")
