"""Linear regression of a measurement on records."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, Literal

from sqlglot import exp

from lexisflow.analyses import keys
from lexisflow.analyses.base import AnalysisData, ResultTable
from lexisflow.analyses.cells.levels import drop_missing, leave_out
from lexisflow.analyses.regression.keys import Regression
from lexisflow.core.declared import EVENTS, Cells, Column, Table
from lexisflow.core.errors import Problem
from lexisflow.core.outline import Design, Outline
from lexisflow.engines.quoting import column

if TYPE_CHECKING:
    import pandas as pd

    from lexisflow.analyses.regression.tables import FitTables


class Linear(Regression):
    """A model for the mean of an outcome that has a `value`."""

    kind: Literal["linear"]
    interval: Literal["wald"] = "wald"
    """Limits come from the t distribution. The profile likelihood would give the same."""

    designs: ClassVar[tuple[Design, ...]] = ("records",)
    reads_rows: ClassVar[bool] = True
    fetches_rows: ClassVar[bool] = True
    takes_measurements: ClassVar[bool] = True
    columns: ClassVar[Mapping[str, Column | str]] = {
        **Regression.columns,
        "deviance": Column("amount", "The residual sum of squares.", "residual sum of squares"),
        "sigma": Column("number", "The standard deviation of the residuals.", "residual SD"),
        "r_squared": Column("number", "The share of the variance that the model explains.", "R\N{SUPERSCRIPT TWO}"),
    }

    def problems(self, outline: Outline) -> Iterator[Problem]:
        yield from super().problems(outline)
        for name, contrast in self.contrasts.items():
            if contrast.percent_change:
                yield Problem("a linear model has no percent_change", "Use versus.", place=f"contrasts.{name}")

    def method(self, outline: Outline) -> str:
        return (
            f"Means were modelled by least squares, with the terms {self.formula}.{self._curve_sentences()} "
            f"Terms were tested by F tests. {keys.intervals_are(outline, 'from the t distribution')}"
        )

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        main = self.terms_table("Linear regression", "mean", Cells(known=self.parsed.variables), difference="")
        tables = self.model_tables(main, "mean difference", "difference") | self.fitted_tables("mean", "number")
        used = Column("count", "Records that the model was fitted to.", "records", counts=EVENTS)
        return tables | {"_fit": replace(tables["_fit"], columns={"observed": used})}

    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        from lexisflow.analyses.regression.tables import FitTables

        tables = FitTables(data, self)
        for outcome in self.chosen_outcomes(data.outline):
            if (rows := self._rows(data, outcome)).empty:
                tables.warn(outcome, "no records are left, so there is no model")
            else:
                self._fit(data, outcome, rows, tables)
        return tables.finished(f"Linear regression on {self.formula}, with confidence limits for the differences.")

    def _rows(self, data: AnalysisData, outcome: str) -> "pd.DataFrame":
        """For each pattern of the variables: its `records`, their `_mean`, and their squares about it."""
        names = self.parsed.variables
        # A division by 0 gives an infinity, which is no measurement.
        value = "case when abs(cast(_value as double)) < 1e150 then cast(_value as double) end"
        sums = ["count(*) as records", f"avg({value}) as _mean", f"var_pop({value}) * count(*) as _squares"]
        query = exp.select(*map(column, names), *sums).from_(data.records(outcome, names).subquery("source"))
        rows = data.engine.frame(
            query.group_by(*map(column, names), f"({value}) is null").order_by("min(_row)")
        ).assign(outcome=outcome)
        return drop_missing(data, leave_out(data, rows, rows["_mean"].isna(), "where the value is missing"), names)

    def _fit(self, data: AnalysisData, outcome: str, rows: "pd.DataFrame", tables: "FitTables") -> None:
        from epi_udfs.regression import linear
        from lexisflow.analyses.regression.curves import Measure

        records = rows["records"].to_numpy(float)
        design = self.design(data, rows, records, weights=records)
        likelihood = linear.Gaussian(records, rows["_mean"].to_numpy(float), float(rows["_squares"].sum()))
        fit = linear.fit_linear(design, likelihood)
        counts = {"observed": rows["records"].sum()}
        tables.add_fit(outcome, rows, design, fit, linear.statistics(design, fit), counts, records.sum(), None, records)
        tables.add_fitted(outcome, design, fit, Measure("mean"))
        tables.add_curves("contrasts", outcome, design, fit, self.contrasts, Measure("mean difference"))
