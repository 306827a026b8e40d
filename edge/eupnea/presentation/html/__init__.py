"""Renders the report and the bedside page. Templates escape every value, so names stay text."""

from collections.abc import Mapping
from datetime import date
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from eupnea.history import pooling
from eupnea.history.night_history import NightHistory
from eupnea.judgement import result_kinds
from eupnea.night_view.view import NightView
from eupnea.person import checklist
from eupnea.person.people import SEXES, has_pacemaker
from eupnea.presentation.html import charts, error_rates, excerpts, scales, trend
from eupnea.presentation.sentences import (
    advice,
    comparisons,
    dates,
    figures,
    findings,
    labels,
    notices,
    numbers,
    people,
    results,
    several_nights,
    unscored,
)
from eupnea.signals import SIGNALS
from eupnea.version import installed_version

# What every template can call, by the name that it has there.
_TEMPLATE_GLOBALS = {
    # Facts
    "has_pacemaker": has_pacemaker,
    "pooling": pooling,
    "questions": checklist,
    "result_kinds": result_kinds,
    "sexes": SEXES,
    "signals": SIGNALS,
    "today": date.today,
    "version": installed_version,
    # Words
    "advice": advice,
    "comparison_text": comparisons,
    "dates": dates,
    "figures": figures,
    "finding_text": findings,
    "labels": labels,
    "notices": notices,
    "number_text": numbers,
    "people_text": people,
    "results": results,
    "several_nights": several_nights,
    "unscored": unscored,
    # Charts and tables
    "charts": charts,
    "error_rates": error_rates.error_rates,
    "excerpts": excerpts,
    "scales": scales,
    "trend_of": trend.trend,
}


def render(template: str, **values: Any) -> bytes:
    """Fill in one of the files in `templates`, and encode it as UTF-8."""
    text = _environment().get_template(template).render(values)
    return text.encode(errors="replace")


def render_report(night: NightView, served: Mapping[str, Any] | None = None) -> bytes:
    """One night's report for a doctor.

    `served` has what its buttons and form need on the bedside page. A saved file has neither.
    """
    return render(
        "report.html",
        night=night,
        summary=night.summary,
        served=served,
        person=night.person,
        identity=people.identity_of(night.person, night.start),
    )


def render_span(history: NightHistory, served: Mapping[str, Any] | None = None) -> bytes:
    """The report on several nights. `served` is as for `render_report`."""
    return render(
        "span.html",
        history=history,
        served=served,
        person=history.person,
        identity=people.identity_of(history.person),
    )


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__name__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(_TEMPLATE_GLOBALS)
    environment.filters.update(duration=numbers.format_duration, percent="{:.0%}".format)
    return environment
