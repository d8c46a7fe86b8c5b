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
Layout = Literal["long", "wide", "side_by_side", "hmd", "wonder", "eurostat", "who", "px"]
ColumnType = Literal["text", "integer", "number", "date", "boolean"]
PartialRule = Literal["mid_month", "mid_year"]
LetterCase = Literal["upper", "lower", "keep"]
T = TypeVar("T")

_PLACES = ("path", "paths", "postgres", "spark_table", "spark_path")
_EXCLUSIVE = {"sheets_to": ("sheet",), "positions": ("delimiter", "columns", "layout", "fill")}
_PASSWORD = re.compile(r"password\s*=|://[^/@]*:[^@]*@", re.IGNORECASE)


def _as_texts(value: Any) -> Any:
    """TOML lets people write 999 and 9999-12-31 without quotes."""
    if isinstance(value, Mapping):
        return value
    return tuple(str(item) for item in (value if isinstance(value, list | tuple) else [value]))


_Code = str | int | float
Codes = Annotated[tuple[str, ...], BeforeValidator(_as_texts, json_schema_input_type=_Code | list[_Code])]


def _as_span(value: Any) -> Any:
    return (value, value) if isinstance(value, int) else value


Span = Annotated[tuple[int, int], BeforeValidator(_as_span, json_schema_input_type=int | tuple[int, int])]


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
    paths: dict[str, str] | None = Field(None, min_length=1)
    """In place of `path`: a file or pattern for each level of the column `paths_to`."""
    paths_to: str | None = None
    """The name of the column that the keys of `paths` become."""
    join: "JoinedSource | None" = None
    """A second source, with keys of its own, whose columns are set beside these: the population for these deaths."""
    join_on: Names = ()
    """The columns by which the rows of `join` are matched. The default is those that both tables have."""
    postgres: str | None = None
    """A PostgreSQL connection string or URL with no password; that comes from PGPASSWORD or ~/.pgpass."""
    spark_table: str | None = None
    """A table in Spark's catalog, read with the types it has. Only for the Spark engine."""
    spark_path: str | None = None
    """Parquet that the Spark cluster can see, likewise."""
    format: Format | None = None
    """The kind of file, where neither its first bytes nor its name tell."""
    table: str | None = None
    """The table in a database, or the data frame in an .rda file."""
    query: str | None = None
    """A SELECT in the database's own dialect, in place of `table`."""
    sheet: str | None = None
    """The sheet of a workbook."""
    sheets_to: str | None = None
    """Reads every sheet that has the columns in use, and names the column that the sheets' names become."""
    catalog: str | None = None
    """The .sas7bcat file with a SAS file's value labels, relative to that file."""
    positions: dict[str, Span] = Field(default_factory=dict)
    """For a fixed-width file, each column's first and last character, counted from 1: { id = [1, 9], sex = 34 }."""
    delimiter: str | None = Field(None, pattern=r'^[^"\r\n]$')
    """The character between cells. A space stands for any run of spaces."""
    encoding: str | None = None
    """The text encoding, such as `cp1250`. A byte-order mark overrides it."""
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
    """Types by column, in place of those that the values suggest. `boolean` also reads yes/no, T/F and 1/0."""
    missing: Codes | dict[str, Codes] = ()
    """Further values that mean missing, for all columns or by column. Given for all, whole numbers spare the ids."""
    usual_missing: bool = True
    """False when NA, NULL, a full stop and the like are real values."""
    date_format: Names | dict[str, Names] = ()
    """How dates are written, such as `%d/%m/%Y` or `excel`: one format or a list, for all columns or by column."""
    earliest_year: int | dict[str, int] | None = None
    """The first of the hundred years that two-digit years stand for, for all columns or by column."""
    partial_dates: PartialRule | dict[str, PartialRule] | None = None
    """Where to place dates with no day (`mid_month`), or also no month (`mid_year`), for all columns or by column."""
    letter_case: LetterCase | dict[str, LetterCase] | None = None
    """Joins (`upper`, `lower`) or keeps apart (`keep`) levels that differ only by case, for all columns or by
    column."""
    value_labels: bool | dict[str, bool] = True
    """False reads the codes of a labelled column and true its labels, for all columns or by column."""
    layout: Layout | None = None
    """How the table is laid out. The agencies' own layouts are recognised without it."""
    names_to: Names = ()
    """The column that headings across the top become. With two header rows, one name or two."""
    values_to: str | None = None
    """The name of the column that a layout's cells become."""
    age_format: int | None = Field(None, ge=0, le=8)
    """For the WHO Mortality Database, the Frmat into whose age groups finer ones are summed."""
    totals: Literal["leave_out", "keep"] | None = None
    """In a table of counts, what becomes of rows that are sums of others. By default they go, with a warning;
    `leave_out` also drops the doubtful ones, and does not warn."""
    repeated_population: bool | None = None
    """In a table of counts, whether the rows of several causes repeat one population. By default the figures tell."""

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

    @field_validator("positions")
    @classmethod
    def _spans_rise(cls, value: dict[str, Span]) -> dict[str, Span]:
        for name, (first, last) in value.items():
            if not 1 <= first <= last <= 1_000_000:
                raise Invalid(
                    f"[{first}, {last}] is no place for '{name}'",
                    "Give its first and last character, counted from 1, and not its width.",
                )
        return cls._by_column_name(value)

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
        for key, others in _EXCLUSIVE.items():
            if other := next((other for other in others if getattr(self, key) and getattr(self, other)), None):
                raise Invalid(f"`{key}` and `{other}` are both given", "Remove one.")
        if bool(self.paths) != bool(self.paths_to):
            raise Invalid("`paths` and `paths_to` go together", 'Give both, as in paths_to = "sex".')
        if self.join_on and not self.join:
            raise Invalid("`join_on` needs a table to join", 'Give one, as in join = "population.csv".')
        return self

    @model_validator(mode="after")
    def _keys_suit_the_layout(self) -> Self:
        most = {"wide": 1, "eurostat": 1, "side_by_side": 2}.get(self.layout or "", 0)
        if len(self.names_to) > most or (self.layout == "wide" and not self.names_to):
            raise Invalid(
                'layout = "wide" and `names_to` go together',
                'Give both, as in names_to = "period". Two names are for layout = "side_by_side".',
            )
        if self.layout in ("long", "wonder") and self.values_to not in (None, "rate"):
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
        place = (
            ", ".join(self.patterns.values()) or self.spark_table or re.sub(r"//[^/]*@", "//", self.spark_path or "")
        )
        part = self.sheet or self.table
        return (f"{place} ({part})" if part else place) + (f" with {self.join.label}" if self.join else "")

    @property
    def patterns(self) -> dict[str, str]:
        """Each path as it is written, by its level of `paths_to`."""
        return {"": self.path} if self.path else dict(self.paths or {})

    def files(self, folder: Path) -> list[Path]:
        """The files that exist now, in the order they are read."""
        own = [path for pattern in self.patterns.values() for path in files_matching(pattern, folder)]
        return own + (self.join.files(folder) if self.join else [])

    def stamp(self, folder: Path) -> str | None:
        """A cheap mark of the data as it is now, or None when only reading it would tell."""
        if self.postgres is not None or (self.join and self.join.postgres is not None):
            return None
        files = self.files(folder)
        catalogs = [path.parent / self.catalog for path in files if self.catalog]
        return "\n".join(map(file_stamp, (*files, *catalogs))) or None


class JoinedSource(Source):
    """The second table of a source, which joins no third."""

    join: None = None
    """A joined source joins no third."""


def files_matching(pattern: str, folder: Path) -> list[Path]:
    written = Path(pattern).expanduser()
    # A file really called `deaths [final].csv` is no pattern.
    for exact in (folder / written, folder / pattern.replace("\\", "/")):
        if exact.is_file():
            return [exact]
    wanted = written / "**" / "*.parquet" if (folder / written).is_dir() else written
    # Unlike Path.glob, this takes absolute patterns and passes over hidden files.
    found = (folder / name for name in glob.glob(str(wanted), root_dir=folder, recursive=True))  # noqa: PTH207
    # Excel keeps a ~$ lock file beside an open workbook.
    return sorted(path for path in found if path.is_file() and not path.name.startswith("~$"))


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
