"""Fixed sentences that explain a term or state a limit."""

DISCLAIMER = "Eupnea screens for sleep apnea. It is no diagnosis and no life-safety alarm."
FOR_ADULTS = "For adults only; children are graded differently."
UNREVIEWED = "Scored automatically; no clinician has reviewed it."
AS_RATIO = "The AS ratio is the share of sleep with signs of apnea."
UNFINISHED = "This night has not ended, or was cut off. It is shown as far as it has got."
STRETCH = "A stretch is not one pause: it is a run of minutes in which such signs kept recurring."
ELEVATED = "Elevated means signs of moderate-to-severe sleep apnea."
TREATED_NIGHT = "The result is for sleep with this treatment, and says nothing of sleep without."
TREATED_NIGHTS = "These nights were treated, and say nothing of sleep without treatment."
BELT_MISSES = "A belt alone misses many hypopneas (spells of shallow breathing)."
BREATHING_MISSES = "Breathing alone misses many hypopneas (spells of shallow breathing)."
OXYGEN_MISSES = "Oxygen alone misses people whose pauses hardly lower it."
APP_ODI = (
    "A ring's app often shows a half to a quarter of our ODI, as its rule is stricter: we count "
    "each fall of 3 points from the last minute's highest steady level, even if it recovers slowly."
)
DARK_SKIN = "Oximeters read too high on dark skin, so oxygen may have been lower than shown."
AHI_ESTIMATE = "The AHI is an estimate of the events an hour, with its likely range."
CENTRAL_OR_OBSTRUCTIVE = (
    "Eupnea can't tell obstructive apnea, where the airway closes, from central apnea, where the "
    "effort to breathe stops. They are treated differently."
)
HYPOXIC_BURDEN = (
    "The hypoxic burden adds up how deep and how long the falls in oxygen were: 20 is like 5 "
    "minutes in each hour at 4 points too low. At the same AHI, more is harder on the heart."
)
