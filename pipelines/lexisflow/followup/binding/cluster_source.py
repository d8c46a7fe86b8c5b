"""Sources that only Spark can see: catalog tables, and Parquet on the cluster's own storage."""

from collections.abc import Sequence
from itertools import accumulate

from lexisflow.core.errors import Problem, StudyError, raise_if_any, suggestion
from lexisflow.engines.spark import SparkEngine
from lexisflow.intake.loaded import Loaded
from lexisflow.intake.source import Source, column_name

# monotonically_increasing_id keeps a row's position within its partition in this many bits.
_POSITION_BITS = 33


def open_on_cluster(engine: SparkEngine, source: Source, table: str, columns: Sequence[str]) -> Loaded:
    """The columns are taken as typed. DuckDB gets the same table with no rows, to type expressions against."""
    session = engine.session
    from pyspark.errors import AnalysisException
    from pyspark.sql import functions as sql

    if options := sorted(source.model_fields_set - {"spark_table", "spark_path"}):
        cause = f"`{options[0]}` does not apply to a table that stays on the cluster"
        raise StudyError(Problem(cause, "Remove it, and type and clean the table in Spark.", source.label))
    try:
        rows = session.table(source.spark_table) if source.spark_table else session.read.parquet(str(source.spark_path))
        known = {column_name(name): name for name in rows.columns}
    except AnalysisException as error:
        cause = f"Spark cannot open it ({error.getCondition()})"
        raise StudyError(Problem(cause, "Check the name, as the cluster sees it.", source.label)) from None
    raise_if_any(
        Problem(f"there is no column '{name}'", suggestion(name, known), source.label)
        for name in columns
        if name not in known
    )
    chosen = [sql.col("`" + known[name].replace("`", "``") + "`").alias(name) for name in columns]
    # Kept, so that every later model sees the same rows under the same numbers.
    rows = rows.select(*chosen, sql.monotonically_increasing_id().alias("_row")).localCheckpoint()
    partition = sql.shiftright("_row", _POSITION_BITS)
    sizes = {row[0]: row[1] for row in rows.groupBy(partition).count().collect()}
    before = [0, *accumulate(sizes.get(number, 0) for number in range(max(sizes, default=0) + 1))]
    position = sql.col("_row") % (1 << _POSITION_BITS)
    rows = rows.withColumn("_row", sql.get(sql.lit(before), partition.cast("int")).cast("long") + position + 1)
    engine.offer(table, rows)
    engine.db.put(table, rows.limit(0).toArrow())
    file = {"path": source.label, "bytes": None, "modified_at": None, "fingerprint": None, "rows": before[-1]}
    return Loaded(before[-1], [file])
