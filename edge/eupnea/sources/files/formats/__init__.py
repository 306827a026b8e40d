"""The formats of text tables, one to a module.

Each module's `read(table, request)` returns a recording, or None if the table is not of its format.
"""

from eupnea.sources.files.formats import (
    accelerometer,
    ecglogger,
    empatica,
    hrv_logger,
    mmash,
    movesense,
    named_columns,
    oximeter,
    polar_flow,
    polar_hrm,
    polar_sensor_logger,
    unnamed_columns,
    vernier,
)

GENERAL_FORMATS = (named_columns, oximeter, unnamed_columns)
"""The formats that belong to no one app, and so can read whichever column the user names."""

FORMATS = (
    polar_hrm,
    polar_sensor_logger,
    polar_flow,
    empatica,
    hrv_logger,
    mmash,
    ecglogger,
    movesense,
    vernier,
    accelerometer,
    *GENERAL_FORMATS,
)
"""All formats, in the order in which they are tried."""
