"""The report and the bedside page. Templates escape every value, so names stay text."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from eupnea.history import comparisons, pooling
from eupnea.history.night_history import NightHistory
from eupnea.judgement import result_kinds
from eupnea.night_view.view import NightView
from eupnea.person import checklist
from eupnea.presentation.html import charts, error_rates, excerpts, scales, trend
from eupnea.presentation.sentences import (
    advice,
    dates,
    figures,
    findings,
    labels,
    notices,
    numbers,
    results,
    unscored,
)
from eupnea.presentation.sentences.numbers import format_duration
from eupnea.signals import SIGNALS
from eupnea.version import installed_version


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__name__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(charts=charts, pooling=pooling, signals=SIGNALS)
    environment.globals.update(results=results, result_kinds=result_kinds, labels=labels)
    environment.globals.update(notices=notices, unscored=unscored)
    environment.globals.update(number_text=numbers, finding_text=findings)
    environment.globals.update(dates=dates, trend_of=trend.trend)
    environment.globals.update(caution=comparisons.CAUTION, error_rates=error_rates.error_rates)
    environment.globals.update(version=installed_version, advice=advice, figures=figures)
    environment.globals.update(scales=scales, excerpts=excerpts, questions=checklist)
    environment.filters.update(duration=format_duration, percent="{:.0%}".format)
    return environment


def render(template: str, **values: Any) -> bytes:
    return _environment().get_template(template).render(values).encode(errors="replace")


def render_report(night: NightView, served: Mapping[str, Any] | None = None) -> bytes:
    """`served` has what its buttons and form need on the bedside page. A file has neither."""
    return render("report.html", night=night, summary=night.summary, served=served)


def render_span(weeks: NightHistory, served: Mapping[str, Any] | None = None) -> bytes:
    return render("span.html", weeks=weeks, served=served)
