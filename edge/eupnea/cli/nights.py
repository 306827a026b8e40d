"""`eupnea nights`."""

import json as json_module
from typing import TYPE_CHECKING, Annotated

from typer import Option

from eupnea.cli.shared import options
from eupnea.settings import load_settings

if TYPE_CHECKING:
    from eupnea.store.reader import Store


def nights(
    delete: Annotated[
        list[str] | None, Option(metavar="NIGHT", help="Delete this night, for good.")
    ] = None,
    compare: Annotated[
        bool, Option("--compare", help="Compare tagged nights with the rest, and body positions.")
    ] = False,
    json: options.Json = False,
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """List or delete stored nights."""
    from eupnea.store.reader import Store

    store = Store(load_settings(config, data_dir=data_dir).data_dir)
    if delete:
        _delete(store, delete)
    elif compare:
        _compare(store, json=json)
    else:
        _list(store, json=json)


def _delete(store: "Store", names: list[str]) -> None:
    from eupnea.store.locks import check_not_recording

    rows = [store.get(name) for name in names]
    for row in rows:
        check_not_recording(row, store.data_dir)
    for row in rows:
        store.delete(row.id)
        print(f"Deleted {row.id}")


def _compare(store: "Store", *, json: bool) -> None:
    from dataclasses import asdict

    from eupnea.history.night_history import NightHistory
    from eupnea.presentation.sentences.labels import LEGEND
    from eupnea.presentation.sentences.notices import AS_RATIO
    from eupnea.presentation.sentences.numbers import format_duration
    from eupnea.presentation.terminal.tables import print_comparisons

    weeks = NightHistory.of(store)
    if json:
        lines = [{"type": "comparison", **asdict(each)} for each in weeks.comparisons]
        names = ("type", "position", "minutes", "as_ratio")
        lines += [dict(zip(names, ("position", *each), strict=True)) for each in weeks.positions]
        print("".join(f"{json_module.dumps(line)}\n" for line in lines), end="")
        return
    print(AS_RATIO if weeks.comparisons else "No tags yet: `eupnea tag last alcohol`.")
    print_comparisons(weeks.comparisons)
    for position, minutes, share in weeks.positions:
        length = format_duration(60 * minutes)
        print(f"{LEGEND[position].capitalize()}: signs of apnea in {share:.0%} of {length}")


def _list(store: "Store", *, json: bool) -> None:
    from eupnea.history.night_history import NightHistory
    from eupnea.history.pooling import RULE
    from eupnea.presentation.sentences.advice import on_checklist
    from eupnea.presentation.sentences.findings import FINDING_MARK
    from eupnea.presentation.sentences.labels import without_summary
    from eupnea.presentation.sentences.notices import DISCLAIMER
    from eupnea.presentation.terminal.tables import print_nights

    weeks = NightHistory.of(store)
    rows, combined = [each.row for each in weeks.listed], weeks.together
    summaries = {each.row.id: each.summary for each in weeks.listed if each.summary}
    tags = {each.row.id: each.tags for each in weeks.listed}
    if json:
        for row in rows:
            fields: dict[str, object] = {
                "type": "night",
                "night": row.id,
                "origin": row.origin,
                "started": row.started,
            }
            fields |= {"signal": row.signal, "sensor": row.sensor_name, "verdict": None}
            fields |= {"tags": tags[row.id]}
            summary = vars(summaries[row.id]) if row.id in summaries else {}
            print(json_module.dumps({**fields, "recorded_s": row.reached_s, **summary}))
        if combined:
            print(json_module.dumps({"type": "combined", **vars(combined), "rule": RULE}))
    elif rows:
        print_nights(
            [(row.id, summaries.get(row.id, without_summary(row.finished))) for row in rows],
            tags,
        )
        if combined:
            print("".join(f"{FINDING_MARK} {f['text']}\n" for f in combined.findings), end="")
            reported = on_checklist(weeks.checklist, combined.verdict, treated=combined.treated)
            print(f"Together: {combined} {reported}".rstrip(), RULE, sep="\n")
        print(DISCLAIMER)
    else:
        print(f"No nights in {store.data_dir} yet. `eupnea run` records one.")
