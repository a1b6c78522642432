"""Shows a table of results by the columns that matter, in characters that any console has."""

import textwrap
from typing import Any

import polars as pl

_ALWAYS = ("policy", "settled")
_IF_SET = (
    *("throughput", "mean_cost", "mean_cost_low", "mean_cost_high", "mean_cost_diff"),
    *("loss_rate", "loss_rate_low", "loss_rate_high", "loss_rate_diff", "mean_delay"),
    *("mean_age", "mean_age_low", "mean_age_high", "mean_age_diff", "method", "error"),
    "constants",
)
_MOST_ROWS = 60


def _essentials(table: pl.DataFrame) -> pl.DataFrame:
    """A sweep's parameters stand before `policy`."""
    parameters = table.columns[: table.columns.index("policy")]
    is_set = [name for name in _IF_SET if name in table.columns and table[name].count()]
    kept = {*parameters, *_ALWAYS, *is_set}
    return pl.DataFrame([column for column in table if column.name in kept])


def _style() -> pl.Config:
    return pl.Config(
        tbl_formatting="ASCII_FULL_CONDENSED",
        tbl_rows=_MOST_ROWS,
        tbl_cols=-1,
        tbl_width_chars=-1,
        tbl_hide_dataframe_shape=True,
        tbl_hide_column_data_types=True,
        fmt_str_lengths=80,
    )


def as_text(table: pl.DataFrame) -> str:
    shown = _essentials(table)
    measures = [name for name in (*_ALWAYS, *_IF_SET) if shown.schema.get(name) == pl.Float64]
    # Costs may differ only far behind a large constant.
    rounded = [pl.col(name).round_sig_figs(7 if "cost" in name else 4) for name in measures]
    with _style():
        text = str(shown.with_columns(rounded))
    others = ", ".join(name for name in table.columns if name not in shown.columns)
    return f"{text}\n{textwrap.fill(f'Other columns: {others}', 100)}" if others else text


def as_html(table: pl.DataFrame) -> str:
    with _style():
        return _essentials(table)._repr_html_()


class SweepTable(pl.DataFrame):
    """A Polars table. Printed as any other, it would hide its middle, where the results are."""

    def _is_whole(self) -> bool:
        return set(self.columns) >= {*_ALWAYS, "throughput", "loss_rate", "method", "error"}

    def __str__(self) -> str:
        return as_text(self) if self._is_whole() else super().__str__()

    def _repr_html_(self, **options: Any) -> str:
        return as_html(self) if self._is_whole() else super()._repr_html_(**options)

    def __reduce__(self) -> tuple[Any, ...]:
        # Stored tables should open without rwsn.
        return pl.DataFrame, (self.get_columns(),)
