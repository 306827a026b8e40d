"""Flags that several commands share, each as the annotation that declares it to Typer."""

from pathlib import Path
from typing import Annotated

from typer import Option

from eupnea.signals import SIGNALS

Json = Annotated[bool, Option("--json", help="Print JSON Lines, and nothing else, on stdout.")]
Mqtt = Annotated[
    str | None,
    Option("--mqtt", metavar="URL", help="Publish to mqtt[s]://HOST[:PORT], or 'embedded'."),
]
Name = Annotated[
    str | None,
    Option("--name", metavar="ID", help="This device in topics. Default: the host name."),
]
ModelPath = Annotated[
    Path | None, Option("--model", metavar="PATH", help="A .tflite file with its card beside it.")
]
DataDir = Annotated[Path | None, Option("--data-dir", metavar="DIR", help="Where nights are kept.")]
Config = Annotated[Path | None, Option("--config", metavar="FILE", help="A TOML settings file.")]
Speed = Annotated[
    float | None,
    Option("--speed", metavar="N", help="Pace the stream; 1 is real time. Default: flat out."),
]
Seed = Annotated[int, Option("--seed", min=0, help="The same seed gives the same result.")]
Signal = Annotated[
    str | None,
    Option(
        "--signal",
        metavar="|".join(SIGNALS),
        help="What to score. Default: the best there is.",
    ),
]
Channel = Annotated[
    str | None, Option("--channel", metavar="NAME|NUMBER", help="The channel or column to read.")
]
Report = Annotated[
    Path | None, Option("--report", metavar="FILE", help="Write the HTML report here.")
]
Pacemaker = Annotated[
    bool, Option("--pacemaker", help="The wearer has one, so heartbeats give no verdict.")
]
Adapter = Annotated[
    str | None, Option("--adapter", metavar="hciN|ADDRESS", help="The Bluetooth adapter to use.")
]
Alerts = Annotated[
    bool,
    Option("--alerts", help="Raise alerts as a live night would. They can set off automations."),
]
PersonName = Annotated[
    str | None,
    Option("--person", metavar="NAME", help="Whose nights. A home of one needs no name."),
]
