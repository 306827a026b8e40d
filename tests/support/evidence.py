"""Nights of evidence made by hand, for judging without a recording."""

from dataclasses import replace
from functools import cache

from eupnea import load_model
from eupnea.scoring.evidence import (
    BeatEvidence,
    BreathEvidence,
    NightEvidence,
    OxygenEvidence,
    PulseMismatch,
    Stranger,
)
from eupnea.scoring.tally import Tally
from eupnea.signals import SIGNALS
from eupnea.summary import summarise


@cache
def shipped(signal):
    """The model that ships for a signal, loaded once."""
    return load_model(signal=signal)


def model_of(signal, thresholds=None):
    """The shipped model; with `thresholds`, one whose card has those and no calibration."""
    model = shipped(signal)
    if thresholds is None:
        return model
    return replace(model, card=replace(model.card, thresholds=thresholds, calibration={}))


def tally_of(minutes, apnea=0, awake=0, **unscored):
    """A tally of scored `minutes`. The other arguments count minutes too, by their kind."""
    tally = Tally()
    for minute in range(minutes):
        tally.add_scored(60, apnea=minute < apnea, asleep=minute < minutes - awake)
    for reason, count in unscored.items():
        tally.add_unscored(60 * count, reason)
    return tally


def tally_of_runs(*runs, apnea_share=0):
    """A tally of runs of minutes that are scored and without a signal in turn."""
    tally = Tally()
    for index, minutes in enumerate(runs):
        for minute in range(minutes):
            if index % 2:
                tally.add_unscored(60, "no_signal")
            else:
                tally.add_scored(60, apnea=minute < apnea_share * minutes)
    return tally


def beats(tally, thresholds=None, pulse_bpm=(), irregular=()):
    """A strap's evidence, with one surge in each apnea minute."""
    return BeatEvidence(
        signal=SIGNALS["rr"],
        model=model_of("rr", thresholds),
        tally=tally,
        pulse_bpm=pulse_bpm,
        surges=round(tally.apnea_s / 60),
        irregular=irregular,
        pacemaker=False,
        beats=round(tally.scored_s),
        median_rr_ms=1000,
    )


def breathing(sure, possible, minutes=400, thresholds=None, signal="belt", deep=None):
    """A belt's or an airflow's evidence. The counts are given by the hour."""
    counts = {"deep": sure if deep is None else deep, "sure": sure, "possible": possible}
    return BreathEvidence(
        signal=SIGNALS[signal],
        model=model_of("belt", thresholds),
        tally=tally_of(minutes),
        **{name: round(rate * minutes / 60) for name, rate in counts.items()},
    )


def oxygen(odi, ratio, minutes=400, **indices):
    """An oximeter's evidence, with this ODI3 and AS ratio, and otherwise healthy indices."""
    usual = {"mean_percent": 96, "nadir_percent": 90, "below_90_s": 0, "at_most_88_s": 0}
    usual |= {"valid_s": 60 * minutes, "odi3": odi, "odi4": 0, "burden_percent_min_per_h": 0}
    return OxygenEvidence(
        signal=SIGNALS["spo2"],
        model=shipped("spo2"),
        tally=tally_of(minutes, round(ratio * minutes)),
        indices=usual | indices,
        baseline_percent=97,
        dips=round(odi * minutes / 60),
        is_frozen=False,
    )


def judged(*signals, **options):
    """The summary of a night with these signals' evidence."""
    longest = max((each.tally for each in signals), key=lambda tally: tally.scored_s)
    return summarise(NightEvidence(signals, longest), longest.scored_s, **options)


def judged_beside_stranger(main, strangers_oxygen):
    """The summary of a night in which the oximeter seemed to be on someone else."""
    stranger = Stranger(strangers_oxygen, PulseMismatch("level", 0, 400))
    return summarise(NightEvidence([main], main.tally, stranger=stranger), main.tally.scored_s)


def kind_of(summary):
    return "borderline" if summary.borderline else summary.verdict
