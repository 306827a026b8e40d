"""The clinical classes of the AHI, which counts breathing events per hour of sleep."""

MILD_AHI, ELEVATED_AHI, SEVERE_AHI = 5, 15, 30
_SEVERITIES = ((SEVERE_AHI, "severe"), (ELEVATED_AHI, "moderate"), (MILD_AHI, "mild"))
AHI_PER_AS_RATIO = 66  # the best line through Apnea-ECG's learning set, for want of a calibration


def severity_of(ahi: float) -> str:
    return next((name for least, name in _SEVERITIES if ahi >= least), "normal")


def is_probably_mild(ahi: float, high: float) -> bool:
    """Whether the AHI is mild and its range stays under severe, where "mild" would mislead."""
    return MILD_AHI <= ahi < ELEVATED_AHI and high < SEVERE_AHI
