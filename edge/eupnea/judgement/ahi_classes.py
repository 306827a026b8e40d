"""The clinical classes of the AHI, which counts breathing events per hour of sleep."""

MILD_AHI = 5
ELEVATED_AHI = 15
"""Moderate apnea begins here. The verdict says on which side of this line a night lies."""
SEVERE_AHI = 30

AHI_PER_AS_RATIO = 66
"""Turns an AS ratio into a rough AHI, where there is no calibration to do it better.

It is the slope of the best line through Apnea-ECG's learning set.
"""


def severity_of(ahi: float) -> str:
    """The class of an AHI: `normal`, `mild`, `moderate` or `severe`."""
    if ahi >= SEVERE_AHI:
        return "severe"
    if ahi >= ELEVATED_AHI:
        return "moderate"
    if ahi >= MILD_AHI:
        return "mild"
    return "normal"
