"""Text formats. Each module's `read` gives a recording, or None if the table isn't its own."""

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

GENERAL = (named_columns, oximeter, unnamed_columns)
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
    *GENERAL,
)
