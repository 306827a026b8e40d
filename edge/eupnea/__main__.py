"""Runs the command line as `python -m eupnea`."""

from eupnea.cli import main

if __name__ == "__main__":
    main()
