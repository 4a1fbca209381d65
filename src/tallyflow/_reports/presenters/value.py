"""The report of `value`."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from tallyflow._reports.document import Chart, Column, Document, Figure, Section, Table, Tone
from tallyflow._reports.figures.row_charts import bar_chart
from tallyflow._reports.formatting import amount, money, percentage
from tallyflow._results.economics import ValueData
from tallyflow._wording import counted, decimals_for

_MOST_DRAWN = 20
_NOT_FIGURES = ("format", "title", "faults", "meters", "warnings", "provenance")


def money_column(key: str, heading: str, scale: float | None, in_terminal: bool = True) -> Column:
    """With the decimals that show four digits of `scale`."""
    return Column(key, heading, decimals=decimals_for(scale or 0, 4), is_money=True, in_terminal=in_terminal)


def horizon(options: Mapping[str, Any]) -> str:
    return f"over {counted(options['years'], 'year')} at {100 * options['discount_rate']:g} %"


def present(result: ValueData) -> Document:
    verdict, summary, tone = _verdict(result)
    figures = {key: cell for key, cell in result.to_dict().items() if key not in _NOT_FIGURES}
    by_faults, by_meter = _by_faults(result), _by_meter(result)
    return Document(
        verdict=verdict,
        tone=tone,
        summary=summary,
        advice=_advice(result),
        facts=_facts(result),
        sections=_sections(by_faults, by_meter) if len(by_meter.frame) else [],
        charts=[Chart("column", "What each meter's failures add", by_meter, "meter", ["added_loss"])],
        main_table=partial(pd.DataFrame, [figures]),
        absent_tables=[by_faults, by_meter],
    )


def _verdict(result: ValueData) -> tuple[str, str, Tone]:
    if result.loss is None:
        return "unobservable", f"{result.reason} So no loss can be put on it.", "bad"
    summary = f"The expected loss on {result.product} is {money(result.loss)} with reconciliation"
    if result.loss_without_reconciliation is None:
        return "valued", f"{summary}. {result.reason}", "neutral"
    raw = f"{money(result.loss_without_reconciliation)} from {result.own_meter} alone"
    return "valued", f"{summary}, against {raw}.", "neutral"


def _advice(result: ValueData) -> list[str]:
    noticeable = 0.01 * (result.loss or 0)
    worst = [(tag, added) for tag, added in result.meters["added_loss"].head(1).items() if added > noticeable]
    advice = [f"Look after {tag} first: its failures add {money(added)} to the loss." for tag, added in worst]
    if (result.saving or 0) < -noticeable:
        advice.append(
            f"By this measure {result.own_meter} does better alone, given how the meters are said to fail: "
            "reconciling spreads undetected biases."
        )
    return advice


def _facts(result: ValueData) -> list[tuple[str, str]]:
    if result.sigma is None or result.probability is None:
        return []
    facts = [
        ("Sigma of the estimate", f"{amount(result.sigma)} {result.unit or ''}".strip()),
        ("Chance of a hidden shortfall", percentage(result.probability, 1)),
    ]
    if result.trials and result.standard_error is not None:
        error = f"{money(result.standard_error)}, from {result.trials:,} random states"
        facts.append(("Standard error of the loss", error))
    if result.saving is not None and result.npv is not None:
        facts.append(("Reconciliation saves", money(result.saving)))
        period = horizon(result.provenance["options"])
        facts.append(("Its net present value", f"{money(result.npv)} {period}"))
    if not len(result.meters):
        facts.append(("Meters that may fail", "none that matter, so the loss is that of noise alone"))
    return facts


def _by_faults(result: ValueData) -> Table:
    faults = result.faults
    rows = zip(faults["faults"], faults["or_more"], strict=True)
    counts = [f"{count}{' or more' * more}" for count, more in rows]
    columns = (
        Column("faults", "Faulty meters"),
        Column("probability", "Chance", is_share=True, decimals=2),
        money_column("loss", "Part of the loss", result.loss),
        money_column("standard_error", "Standard error", result.loss),
    )
    return Table("faults", faults.assign(faults=counts).drop(columns="or_more"), columns)


def _by_meter(result: ValueData) -> Table:
    columns = (
        Column("meter", "Meter"),
        Column("failure_probability", "Faulty", is_share=True, decimals=1),
        Column("caught", "Biases caught", is_share=True),
        money_column("loss_if_failed", "Loss while it alone is faulty", result.loss),
        money_column("added_loss", "Adds to the loss", result.loss),
    )
    return Table("meters", result.meters, columns)


def _sections(by_faults: Table, by_meter: Table) -> list[Section]:
    drawn = by_meter.cut(_MOST_DRAWN)
    split = _bars("The loss, split by the number of meters that are faulty at once.", by_faults, "loss")
    blame = _bars(f"The {counted(len(drawn.frame), 'meter')} whose failures cost most.", drawn, "added_loss")
    by_count = Section("By number of faults", table=by_faults, figures=[split])
    return [by_count, Section("By meter", table=by_meter, figures=[blame])]


def _bars(caption: str, table: Table, key: str) -> Figure:
    [column] = (each for each in table.columns if each.key == key)
    names, text = table.cells(table.columns[0]), partial(money, decimals=column.decimals)
    return Figure(caption, partial(bar_chart, names, {key: table.cells(column)}, column.heading, text=text))
