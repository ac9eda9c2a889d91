"""A workbook's sheets, through fastexcel."""

import io
import zipfile
from collections.abc import Iterator

import fastexcel
import polars as pl
from openpyxl.utils import get_column_letter

from ....schemas import limits
from ....schemas.errors import CannotRun
from .grid import Grid, check_width, text_pieces
from .sources import Source, read_as
from .survey import Survey

_DAY_ZERO = r"^(1899-12-31|1904-01-01) "  # on which fastexcel puts a time of day
_WHOLE_DAY = r"^(1900-01-01|1904-01-02) 00:00:00$"


def sheets(source: Source) -> Iterator[Grid]:
    with source.open() as stream:
        data, string_bytes = stream.read(), list[int]()

    def surveyed(label: str, path: str) -> Survey:
        return Survey(
            label, archive.open(parts["xl/" + path.lower()]), string_bytes, source.allowance
        )

    def pieces(label: str, name: str, path: str) -> Iterator[pl.DataFrame]:
        with read_as("a workbook", label):
            survey = surveyed(label, path.removeprefix("/").removeprefix("xl/"))
            _check_size(label, survey)
            source.allowance.spend(label, cells=survey.height * survey.width)
            frame = _cells(book, name, survey) if survey.filled else pl.DataFrame()
        yield from text_pieces(frame, 1)

    with read_as("a workbook", source.label):
        archive = zipfile.ZipFile(io.BytesIO(data))
        parts = {part.filename.lower().replace("\\", "/"): part for part in archive.infolist()}
        source.allowance.spend_on_zip(source.label, archive)
        if "xl/sharedstrings.xml" in parts:
            surveyed(source.label, "sharedStrings.xml")
        links = surveyed(source.label, "_rels/workbook.xml.rels").listed
        paths = {to["Id"]: to["Target"] for to in links if to["Type"].endswith("/worksheet")}
        listed = surveyed(source.label, "workbook.xml").listed
        ids = {sheet["name"]: sheet[key] for sheet in listed for key in sheet if key[-3:] == ":id"}
        book = fastexcel.read_excel(data)
    for name in (name for name in ids if ids[name] in paths):
        label = f"{source.label}[{name}]"
        yield Grid(label, name, pieces(label, name, paths[ids[name]]), None, "row")


def _check_size(label: str, survey: Survey) -> None:
    check_width(label, survey.width)
    most = max(limits.SPARSE_SHEET_CELLS, limits.SHEET_CELLS_PER_FILLED * survey.filled)
    if survey.height * survey.width > most:
        raise CannotRun(
            f"{label}: its cells reach column {get_column_letter(survey.width)} and row "
            f"{survey.height}, over the limit of {most:,} cells for so empty a sheet. Delete the "
            "stray ones, or save it as CSV"
        )


def _cells(book: fastexcel.ExcelReader, name: str, survey: Survey) -> pl.DataFrame:
    """From A1, as text."""

    def loaded(dtype: fastexcel.DType) -> dict[int, pl.Series]:
        sheet = book.load_sheet(
            name,
            header_row=None,
            skip_rows=0,
            dtypes=dtype,
            use_columns=lambda column: column.absolute_index in survey.columns,
        )
        frame, places = sheet.to_polars(), sheet.selected_columns
        return {place.absolute_index: column for place, column in zip(places, frame, strict=True)}

    # A number can be read as true or false, and a text that looks like one cannot.
    numbers, texts = loaded("boolean"), loaded("string")
    columns = [pl.repeat(None, survey.height, dtype=pl.String, eager=True)] * survey.width
    for at, text in texts.items():
        # An exponent marks the point as a point, beside text that may have decimal commas.
        pointed = numbers[at].is_not_null() & text.str.contains(".", literal=True)
        text = (text + "e0").zip_with(pointed, text)
        text = text.str.replace(_WHOLE_DAY, "24:00:00").str.replace(_DAY_ZERO, "")
        columns[at] = text.extend_constant(None, survey.height - len(text))
    for at, cells in survey.valueless.items():
        if cells:
            columns[at] = columns[at].clone().scatter(list(cells), list(cells.values()))
    return pl.DataFrame({str(at): column for at, column in enumerate(columns)})
