"""A `source` in the study file: where the data is, and what the data cannot say about itself."""

import glob
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, GetJsonSchemaHandler, field_validator, model_validator

from lexisflow.core.section import Invalid, Names, Section
from lexisflow.intake.date_forms import check_date_format

Format = Literal["text", "parquet", "excel", "stata", "sas", "spss", "r", "duckdb", "sqlite"]
ColumnType = Literal["text", "integer", "number", "date", "boolean"]
PartialRule = Literal["mid_month", "mid_year"]
LetterCase = Literal["upper", "lower", "keep"]
T = TypeVar("T")

_PLACES = ("path", "postgres", "spark_table", "spark_path")
_PASSWORD = re.compile(r"password\s*=|://[^/@]*:[^@]*@", re.IGNORECASE)


def _as_texts(value: Any) -> Any:
    """TOML lets people write 999 and 9999-12-31 without quotes."""
    if isinstance(value, Mapping):
        return value
    return tuple(str(item) for item in (value if isinstance(value, list | tuple) else [value]))


_Code = str | int | float
Codes = Annotated[tuple[str, ...], BeforeValidator(_as_texts, json_schema_input_type=_Code | list[_Code])]


def column_name(written: str) -> str:
    """The name a column goes by, whatever the case and spacing of its heading."""
    return " ".join(written.replace("\ufeff", "").split()).lower()


def for_column(setting: T | Mapping[str, T] | None, name: str) -> T | None:
    """The value for one column, of a key that is given either for all columns or by column."""
    return setting.get(name) if isinstance(setting, Mapping) else setting


class Source(Section):
    """A file, several files, or a table in a database. A bare string is short for `{ path = ... }`."""

    path: str | None = Field(None, min_length=1)
    """A file, or a pattern such as `deaths_*.csv`. Relative to the study file."""
    postgres: str | None = None
    """A PostgreSQL connection string or URL with no password; that comes from PGPASSWORD or ~/.pgpass."""
    spark_table: str | None = None
    """A table in Spark's catalog."""
    spark_path: str | None = None
    """Parquet that the Spark cluster can see."""
    format: Format | None = None
    """The kind of file, where neither its first bytes nor its name tell."""
    table: str | None = None
    """The table in a database, or the data frame in an .rda file."""
    query: str | None = None
    """A SELECT in the database's own dialect, in place of `table`."""
    sheet: str | None = None
    """The sheet of a workbook."""
    delimiter: str | None = Field(None, pattern=r'^[^"\r\n]$')
    """The character between cells. A space stands for any run of spaces."""
    encoding: str | None = None
    """The text encoding, such as `cp1250`."""
    header_row: int | None = Field(None, ge=1)
    """The row that holds the column names."""
    last_row: int | None = Field(None, ge=1)
    """The last row of data. Whatever follows it is ignored."""
    columns: Names = ()
    """Names for the columns of a file that has no header."""
    fill: bool = False
    """True when rows may stop short of the last columns, which are then missing."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. The other one may then separate thousands."""
    types: dict[str, ColumnType] = Field(default_factory=dict)
    """Types by column, in place of those that the values suggest."""
    missing: Codes | dict[str, Codes] = ()
    """Further values that mean missing, for all columns or by column."""
    usual_missing: bool = True
    """False when NA, NULL, a full stop and the like are real values."""
    date_format: Names | dict[str, Names] = ()
    """How dates are written, such as `%d/%m/%Y` or `excel`, for all columns or by column."""
    earliest_year: int | dict[str, int] | None = None
    """The first of the hundred years that two-digit years stand for, for all columns or by column."""
    partial_dates: PartialRule | dict[str, PartialRule] | None = None
    """Where to place dates with no day (`mid_month`), or also no month (`mid_year`)."""
    letter_case: LetterCase | dict[str, LetterCase] | None = None
    """Joins (`upper`, `lower`) or keeps apart (`keep`) levels that differ only by case."""
    value_labels: bool | dict[str, bool] = True
    """False to read the codes of a labelled Stata, SPSS or R column, and not its labels."""
    layout: Literal["long", "wide", "hmd"] = "long"
    """`wide` has years or age groups across the top; `hmd` is a Human Mortality Database file."""
    names_to: str | None = None
    """For a wide table, the name of the column that its headings become."""
    values_to: str = "rate"
    """For a wide or HMD table, the name of the column that its cells become."""

    @model_validator(mode="before")
    @classmethod
    def _from_bare_path(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str) else value

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: GetJsonSchemaHandler, /) -> dict[str, Any]:
        return {"anyOf": [{"type": "string"}, handler(schema)]}

    @field_validator("types", "missing", "date_format", "earliest_year", "partial_dates", "letter_case", "value_labels")
    @classmethod
    def _by_column_name(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        named = {column_name(name): setting for name, setting in value.items()}
        if len(named) < len(value):
            raise Invalid("a column is named twice", "Keep one. Names match in any letter case.")
        return named

    @field_validator("date_format")
    @classmethod
    def _known_date_formats(cls, value: Any) -> Any:
        for formats in value.values() if isinstance(value, dict) else [value]:
            for written in formats:
                check_date_format(written)
        return value

    @field_validator("earliest_year")
    @classmethod
    def _whole_year(cls, value: Any) -> Any:
        years = value.values() if isinstance(value, dict) else [value]
        if any(year is not None and not 1500 <= year <= 2100 for year in years):
            raise Invalid("this is not a year from 1500 to 2100", "Write it in full, such as 1920.")
        return value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        try:
            "a".encode(value or "utf-8")
        except LookupError:
            raise Invalid("this is no known encoding", "Usual ones are utf-8, cp1252 and cp1250.") from None
        return value

    @field_validator("postgres", "spark_path")
    @classmethod
    def _no_password(cls, value: str | None) -> str | None:
        if value and _PASSWORD.search(value):
            raise Invalid(
                "the study file is published with the results, so it must hold no password",
                "Remove it. PostgreSQL reads PGPASSWORD or ~/.pgpass, and Spark its own configuration.",
            )
        return value

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if sum(getattr(self, key) is not None for key in _PLACES) != 1:
            raise Invalid("a source needs exactly one place to read from", f"Give one of {', '.join(_PLACES)}.")
        if self.table and self.query:
            raise Invalid("`table` and `query` are both given", "Remove one.")
        if self.postgres is not None and not (self.table or self.query):
            raise Invalid("nothing says what to read from PostgreSQL", "Add a table or query.")
        if self.columns and self.header_row:
            raise Invalid("`columns` is for a file with no header", "Remove it or `header_row`.")
        if (self.layout == "wide") != bool(self.names_to):
            raise Invalid('layout = "wide" and `names_to` go together', 'Give both, as in names_to = "period".')
        if self.layout == "long" and self.values_to != "rate":
            raise Invalid("`values_to` is for rate tables", 'Remove it, or set layout = "wide" or "hmd".')
        return self

    def __hash__(self) -> int:
        return hash((self.label, self.query))

    @property
    def on_cluster(self) -> bool:
        """True for data that only Spark can see."""
        return bool(self.spark_table or self.spark_path)

    @property
    def label(self) -> str:
        """A short name for messages. It holds no secret."""
        if self.postgres is not None:
            return f"PostgreSQL {self.table or 'query'}"
        place = self.path or self.spark_table or re.sub(r"//[^/]*@", "//", self.spark_path or "")
        part = self.sheet or self.table
        return f"{place} ({part})" if part else place

    def files(self, folder: Path) -> list[Path]:
        """The files that exist now, in the order they are read."""
        if self.path is None:
            return []
        written = Path(self.path).expanduser()
        # A file really called `deaths [final].csv` is no pattern.
        for exact in (folder / written, folder / self.path.replace("\\", "/")):
            if exact.is_file():
                return [exact]
        pattern = written / "**" / "*.parquet" if (folder / written).is_dir() else written
        # Unlike Path.glob, this takes absolute patterns and passes over hidden files.
        found = (folder / name for name in glob.glob(str(pattern), root_dir=folder, recursive=True))  # noqa: PTH207
        # Excel keeps a ~$ lock file beside an open workbook.
        return sorted(path for path in found if path.is_file() and not path.name.startswith("~$"))

    def stamp(self, folder: Path) -> str | None:
        """A cheap mark of the data as it is now, or None when only reading it would tell."""
        marks = [file_stamp(path) for path in self.files(folder)]
        return "\n".join(marks) or None


def file_stamp(path: Path) -> str:
    # A database's newest rows may be only in its write-ahead log, and SAS keeps labels in a catalog.
    companions = (Path(f"{path}-wal"), Path(f"{path}.wal"), path.with_suffix(".sas7bcat"))
    marks = [str(path)]
    for each in (path, *companions):
        try:
            status = each.stat()
        except OSError:
            continue
        if each == path:
            # Copying tools keep the time of modification, but cannot keep the time of change.
            marks.append(f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}")
        elif status.st_size:
            marks.append(f"{status.st_size}:{status.st_mtime_ns}")
    return " ".join(marks)
