"""The night for a person at a terminal: progress, a strip of minutes, and the result."""

from collections.abc import Sequence
from typing import NamedTuple

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.text import Text

from eupnea.judgement.result_kinds import kind_of_minute
from eupnea.messages import Alert, Message, Minute, State, Summary
from eupnea.presentation.sentences import notices
from eupnea.presentation.sentences.advice import next_steps
from eupnea.presentation.sentences.figures import all_figures
from eupnea.presentation.sentences.findings import finding_heading, findings_of
from eupnea.presentation.sentences.labels import describe_link
from eupnea.presentation.sentences.numbers import format_duration
from eupnea.presentation.sentences.results import further_reasons, headline, main_reason, result_of


class _Mark(NamedTuple):
    """How one kind of minute is drawn. It has a shape, so that it can be read without colour."""

    shape: str
    ascii_shape: str
    colour: str


_MARKS = {
    "normal": _Mark("▁", "_", "cyan"),
    "apnea": _Mark("█", "#", "red"),
    "awake": _Mark("░", "w", "blue"),
    "unscored": _Mark("·", ".", "bright_black"),
}
_VERDICT_COLOURS = {"elevated": "red", "not_elevated": "cyan", "inconclusive": "yellow"}
_HOURS_SHOWN_WHILE_RUNNING = 12
_WIDTH = 72


class Terminal:
    """Shows a night's progress, alerts and result in the terminal."""

    def __init__(
        self, duration_s: float | None, *, simulated: bool = False, treated: bool = False
    ) -> None:
        """`treated` says that the night lies in a period of treatment."""
        self._treated = treated
        self._console = Console(highlight=False, markup=False, emoji=False)
        self._duration_s = duration_s
        self._simulated = simulated
        self._now_s = 0.0
        self._minute_kinds: list[str] = []
        self._state = State(at_s=0)
        self._live = Live(
            console=self._console,
            get_renderable=self._progress,
            transient=True,
            refresh_per_second=2,
        )

    def begin(self, earlier: Sequence[Message]) -> None:
        """Start the display. `earlier` are the messages so far of a night that is resumed."""
        self.show(earlier, 0)
        if self._console.is_terminal:
            self._live.start()

    def show(self, messages: Sequence[Message], now_s: float) -> None:
        """Take in new messages. Alerts and the summary are printed; the rest feed the progress."""
        self._now_s = now_s
        for message in messages:
            match message.body:
                case Minute() as minute:
                    self._minute_kinds.append(kind_of_minute(minute))
                case Alert() as alert:
                    line = f"{format_duration(alert.at_s)}: {alert.text}"
                    self._console.print(line, style="yellow")
                case State() as state:
                    self._state = state
                case Summary() as summary:
                    strip = self._strip_of_minutes(first_hour=0)
                    self._minute_kinds = []
                    self._console.print(strip, self._result_panel(summary))

    def close(self) -> None:
        self._live.stop()

    def _progress(self) -> RenderableType:
        """What is redrawn while the night runs: the last hours, a status line, and a bar."""
        hours_begun = len(self._minute_kinds) // 60 + 1
        first_hour = max(hours_begun - _HOURS_SHOWN_WHILE_RUNNING, 0)
        rows: list[RenderableType] = [self._strip_of_minutes(first_hour), Text(self._status_line())]
        if self._duration_s:
            rows.append(ProgressBar(self._duration_s, self._now_s, width=_WIDTH - 6))
        return Group(*rows)

    def _status_line(self) -> str:
        state = self._state
        if not state.recording:
            parts = ["Waiting for the sensor to be put on"]
        elif self._duration_s:
            parts = [f"{format_duration(self._now_s)} of {format_duration(self._duration_s)}"]
        else:
            parts = [format_duration(self._now_s)]
        if state.link:
            parts.append(f"sensor {state.link}")
        if state.battery_percent is not None:
            parts.append(f"battery {state.battery_percent}%")
        if state.heart_rate_bpm is not None:
            parts.append(f"heart {state.heart_rate_bpm:.0f}/min")
        if state.breathing_rate_bpm is not None:
            parts.append(f"breathing {state.breathing_rate_bpm:.0f}/min")
        if state.spo2_percent is not None:
            parts.append(f"oxygen {state.spo2_percent:.0f}%")
        elif len(state.sensors) > 1:
            parts.append(f"oximeter {describe_link(state.sensors[-1])}")
        if state.as_ratio is not None:
            parts.append(f"apnea in {state.as_ratio:.0%} so far")
        return "   ".join(parts)

    def _strip_of_minutes(self, first_hour: int) -> Text:
        """A row for each hour, with a mark for each minute, and a legend."""
        strip = Text()
        for start in range(first_hour * 60, len(self._minute_kinds), 60):
            strip.append(f"\n{start // 60:3} h ", "bright_black")
            for kind in self._minute_kinds[start : start + 60]:
                mark = _MARKS[kind]
                strip.append(self._shape_of(mark), mark.colour)
        strip.append("\n\n      a mark a minute:", "bright_black")
        for kind, mark in _MARKS.items():
            strip.append(f"  {self._shape_of(mark)}", mark.colour)
            strip.append(f" {kind}", "bright_black")
        strip.append("\n")
        return strip

    def _shape_of(self, mark: _Mark) -> str:
        can_show_unicode = self._console.encoding.startswith("utf")
        return mark.shape if can_show_unicode else mark.ascii_shape

    def _result_panel(self, summary: Summary) -> Panel:
        """The finished night in a box: findings first, then the answer, and then its details."""
        colour = _VERDICT_COLOURS[summary.verdict]
        text = Text()
        for finding in findings_of(summary):
            text.append(f"{finding_heading(finding['kind'])}\n", "bold red")
            text.append(f"{finding['text']}\n\n")
        text.append(headline(summary, treated=self._treated), f"bold {colour}")
        text.append(f"\n{main_reason(summary)}\n\n")
        text.append("What to do. ", "bold")
        text.append(f"{next_steps(summary, treated=self._treated)}\n\n")
        for figure in all_figures(summary):
            text.append(f"{figure.label:<21}", "bold")
            text.append(f"{figure}\n")
        if further_reasons(summary):
            text.append(f"\n{further_reasons(summary)}\n")
        text.append("\n")
        if summary.oxygen:
            oxygen_notices = (notices.HYPOXIC_BURDEN, notices.DARK_SKIN, notices.APP_ODI)
            text.append(f"{' '.join(oxygen_notices)}\n", "italic")
        text.append(f"{notices.FOR_ADULTS} {notices.UNREVIEWED} {notices.DISCLAIMER}", "italic")
        title = "Simulated night, not a person's" if self._simulated else "Result"
        if summary.person:
            title += f" for {summary.person}"
        return Panel(
            text,
            title=Text(f"{title}: {result_of(summary, treated=self._treated)}"),
            border_style="red" if summary.findings else colour,
            width=_WIDTH,
        )
