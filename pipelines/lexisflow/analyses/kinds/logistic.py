"""Binomial regression on records or on counts out of a total, conditional on matched sets where there are any."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, ClassVar, Literal

from sqlglot import exp

from lexisflow.analyses import keys
from lexisflow.analyses.base import AnalysisData, ResultTable
from lexisflow.analyses.cells.levels import drop_missing, leave_out
from lexisflow.analyses.regression.formulas import study_errors
from lexisflow.analyses.regression.keys import Regression
from lexisflow.core.declared import RECORDS, Cells, Column, Table
from lexisflow.core.errors import Problem
from lexisflow.core.outline import Design, Outline
from lexisflow.engines.quoting import column

if TYPE_CHECKING:
    import pandas as pd

    from lexisflow.analyses.regression.tables import FitTables


class Logistic(Regression):
    """A model for the odds of being a case."""

    kind: Literal["logistic"]
    sets: str | None = None
    """The covariate that names each record's matched set. It makes the model conditional."""
    link: Literal["logit", "log"] = "logit"
    """With logit the ratios are of odds, and with log of risks or prevalences. The log link takes neither `sets` nor
    s()."""
    per: keys.Per = 1000
    """Predictions are cases per this many records: 100 gives percentages."""

    designs: ClassVar[tuple[Design, ...]] = ("records", "grouped")
    reads_rows: ClassVar[bool] = True
    fetches_rows: ClassVar[bool] = True
    columns: ClassVar[Mapping[str, Column | str]] = {
        **Regression.columns,
        "records": Column("count", "Records that the model was fitted to.", counts=RECORDS),
        "sets": Column("count", "Matched sets with both a case and a control."),
    }

    def variables(self) -> Mapping[str, Sequence[str]]:
        return {**super().variables(), "sets": [self.sets] if self.sets is not None else []}

    def problems(self, outline: Outline) -> Iterator[Problem]:
        if found := [*keys.trials_problems(outline), *super().problems(outline)]:
            yield from found
        elif self.sets and outline.design == "grouped":
            yield Problem(
                "a table has no matched sets", "Put C() of it in the formula, or use [records].", place="sets"
            )
        elif self.sets and (self.link == "log" or self.predictions):
            key = "predictions" if self.predictions else "link"
            yield Problem("a conditional model gives odds ratios and no risks", "Remove this key.", place=key)
        elif self.link == "log" and self.parsed.penalised:
            yield Problem("s() needs the logit link", "Use ns(x, df=4), or remove link.", place="formula")
        elif self.sets and not self.parsed.terms:
            yield Problem("a conditional model has no intercept", "Name a variable.", place="formula")
        elif self.sets in self.parsed.variables:
            yield Problem(f"'{self.sets}' is in the formula too", "Remove it from there.", place="sets")

    @property
    def _quantity(self) -> str:
        return "risk" if self.link == "log" else "odds"

    @property
    def _title(self) -> str:
        return "Log-binomial regression" if self.link == "log" else "Logistic regression"

    @property
    def _predicted(self) -> str:
        return f"prevalence per {self.per:,.10g}"

    def method(self, outline: Outline) -> str:
        how = f"conditional logistic regression within sets of {self.sets}" if self.sets else "logistic regression"
        if self.link == "log":
            how = "binomial regression with the log link"
        return (
            f"{self._quantity.capitalize()} ratios were estimated by {how}, with the terms {self.formula}."
            f"{self._curve_sentences()} Terms were tested by likelihood ratios. {self._interval_sentence(outline)}"
        )

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        cells = Cells(known=self.parsed.variables, partial=bool(self.sets))
        main = self.terms_table(self._title, self._quantity, cells, [self.sets] if self.sets else [])
        return self.model_tables(main, f"{self._quantity} ratio") | self.fitted_tables(self._predicted, "rate")

    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        from lexisflow.analyses.regression.tables import FitTables

        tables = FitTables(data, self)
        for outcome in self.chosen_outcomes(data.outline):
            rows = self._rows(data, outcome)
            if rows.empty:
                tables.warn(outcome, "no records are left, so there is no model")
                continue
            with study_errors():
                self._fit(data, outcome, rows, tables)
        return tables.finished(f"{self._title} on {self.formula}, with confidence limits for the ratios.")

    def _rows(self, data: AnalysisData, outcome: str) -> "pd.DataFrame":
        """Counts of `records` and `observed` cases: for each record in a set, or else for each pattern."""
        names = [*self.parsed.variables, *([self.sets] if self.sets else [])]
        if data.outline.design == "grouped":
            cells = data.cells([outcome], names)
            return drop_missing(data, cells[cells["records"] > 0], names)
        columns = [column(name) for name in names]
        source = data.records(outcome, names).subquery("source")
        if self.sets:
            query = exp.select(*columns, "1 as records", "_case as observed").from_(source).order_by("_row")
        else:
            query = exp.select(*columns, "count(*) as records", "sum(_case) as observed").from_(source)
            query = query.group_by(*columns).order_by("min(_row)").having("count(*) > 0")
        rows = data.engine.frame(query).astype({"records": "int64", "observed": "int64"}).assign(outcome=outcome)
        rows = drop_missing(data, rows, names)
        if not self.sets:
            return rows
        share = rows.groupby(self.sets, observed=True)["observed"].transform("mean")
        return leave_out(data, rows, share.isin([0, 1]), "sets with no case or no control")

    def _fit(self, data: AnalysisData, outcome: str, rows: "pd.DataFrame", tables: "FitTables") -> None:
        from epi_udfs.regression import binomial
        from epi_udfs.regression.conditional import Conditional
        from epi_udfs.regression.fitting import fit_model
        from epi_udfs.regression.likelihoods import Binomial
        from lexisflow.analyses.regression.curves import Measure

        tabulated = data.outline.design == "grouped"
        cases, records = rows["observed"].to_numpy(float), rows["records"].to_numpy(float)
        design = self.design(data, rows, cases, weights=records, intercept=not self.sets)
        counts = {"records": rows["records"].sum(), "observed": rows["observed"].sum()}
        if self.sets:
            codes, sets = rows[self.sets].factorize()
            fit = fit_model(design.matrix, Conditional(cases, codes), design.penalties)
            statistics = {"deviance": 0.0 - 2 * fit.loglik, "pearson": float("nan"), "df": float("nan")}
            counts["sets"] = len(sets)
        else:
            family = binomial.LogBinomial if self.link == "log" else Binomial
            fit = fit_model(design.matrix, family(cases, records - cases), design.penalties)
            statistics = binomial.of_cells(fit) if tabulated else binomial.of_records(fit)
            risks = partial(binomial.risks, fit, confidence=data.outline.confidence)
            tables.add_fitted(outcome, design, risks, Measure(self._predicted, self.per))
        tests = binomial.goodness_of_fit(fit) if tabulated else {}
        tables.add_fit(outcome, rows, design, fit, statistics, counts, records.sum(), tests, records)
        tables.add_curves("contrasts", outcome, design, fit, self.contrasts, Measure(f"{self._quantity} ratio"))
