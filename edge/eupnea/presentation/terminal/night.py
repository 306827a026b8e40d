"""The night for a person at a terminal: progress, a strip of minutes, and the result."""

from collections.abc import Sequence

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.text import Text

from eupnea.judgement.result_kinds import kind_of_minute
from eupnea.messages import Alert, Message, Minute, State, Summary
from eupnea.presentation.sentences import advice, figures
from eupnea.presentation.sentences.findings import FINDING_MARK, FINDINGS, findings_of
from eupnea.presentation.sentences.labels import describe_link
from eupnea.presentation.sentences.notices import (
    APP_ODI,
    DARK_SKIN,
    DISCLAIMER,
    FOR_ADULTS,
    UNREVIEWED,
)
from eupnea.presentation.sentences.numbers import format_duration
from eupnea.presentation.sentences.results import explanation, headline, result_of

_COLOURS = {"elevated": "red", "not_elevated": "cyan", "inconclusive": "yellow"}
# Each kind of minute has a shape as well as a colour, and an ASCII stand-in.
_MARKS = {
    "normal": ("▁", "_", "cyan"),
    "apnea": ("█", "#", "red"),
    "awake": ("░", "w", "blue"),
    "unscored": ("·", ".", "bright_black"),
}
_LIVE_HOURS = 12
_WIDTH = 72


class Terminal:
    """Shows a night's progress, alerts and result in the terminal."""

    def __init__(self, duration_s: float | None, *, simulated: bool = False) -> None:
        self._console = Console(highlight=False, markup=False, emoji=False)
        self._duration_s = duration_s
        self._simulated = simulated
        self._now_s = 0.0
        self._minutes: list[str] = []
        self._state = State(at_s=0)
        self._live = Live(
            console=self._console,
            get_renderable=self._progress,
            transient=True,
            refresh_per_second=2,
        )

    def begin(self, earlier: Sequence[Message]) -> None:
        self.show(earlier, 0)
        if self._console.is_terminal:
            self._live.start()

    def show(self, messages: Sequence[Message], now_s: float) -> None:
        self._now_s = now_s
        for message in messages:
            match message.body:
                case Minute() as minute:
                    self._minutes.append(kind_of_minute(minute))
                case Alert() as alert:
                    self._console.print(
                        f"{format_duration(alert.at_s)}: {alert.text}", style="yellow"
                    )
                case State() as state:
                    self._state = state
                case Summary() as summary:
                    strip, self._minutes = self._strip(0), []
                    self._console.print(strip, self._result(summary))

    def close(self) -> None:
        self._live.stop()

    def _progress(self) -> RenderableType:
        state, parts = self._state, [format_duration(self._now_s)]
        if self._duration_s:
            parts[0] += f" of {format_duration(self._duration_s)}"
        if not state.recording:
            parts = ["Waiting for the sensor to be put on"]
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
        elif state.sensors[1:]:
            parts.append(f"oximeter {describe_link(state.sensors[-1])}")
        if state.as_ratio is not None:
            parts.append(f"apnea in {state.as_ratio:.0%} so far")
        rows: list[RenderableType] = [Text("   ".join(parts))]
        if self._duration_s:
            rows.append(ProgressBar(self._duration_s, self._now_s, width=_WIDTH - 6))
        return Group(self._strip(max(len(self._minutes) // 60 + 1 - _LIVE_HOURS, 0)), *rows)

    def _strip(self, first_hour: int) -> Text:
        plain = not self._console.encoding.startswith("utf")
        strip = Text()
        for start in range(first_hour * 60, len(self._minutes), 60):
            strip.append(f"\n{start // 60:3} h ", "bright_black")
            for kind in self._minutes[start : start + 60]:
                strip.append(_MARKS[kind][plain], _MARKS[kind][2])
        strip.append("\n\n      a mark a minute:", "bright_black")
        for kind, mark in _MARKS.items():
            strip.append(f"  {mark[plain]}", mark[2]).append(f" {kind}", "bright_black")
        return strip.append("\n")

    def _result(self, summary: Summary) -> Panel:
        colour = _COLOURS[summary.verdict]
        text = Text()
        for finding in findings_of(summary):
            text.append(f"{FINDING_MARK} {FINDINGS[finding['kind']]}\n", "bold red")
            text.append(f"{finding['text']}\n\n")
        text.append(headline(summary), f"bold {colour}")
        text.append(f"\n{explanation(summary)}\n\n")
        for figure in figures.every(summary):
            text.append(f"{figure.label:<21}", "bold").append(f"{figure}\n")
        text.append(f"\n{advice.next_steps(summary)}\n\n")
        if summary.oxygen:
            text.append(f"{DARK_SKIN} {APP_ODI}\n", "italic")
        text.append(f"{FOR_ADULTS} {UNREVIEWED} {DISCLAIMER}", "italic")
        title = "Simulated night, not a person's" if self._simulated else "Result"
        return Panel(
            text,
            title=f"{title}: {result_of(summary)}",
            border_style="red" if summary.findings else colour,
            width=_WIDTH,
        )
