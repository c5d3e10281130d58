"""Excel and OpenDocument workbooks."""

import zipfile
from pathlib import Path

import pytest
from saving import edges, pairs

import sojourn as sj
from sojourn.io.frequencies import read_degree_table
from sojourn.io.samples import read_samples

# Written with xlwt. Its sheets are People, Ties (under a title, with dates) and Days (with #N/A).
OLD_EXCEL = Path(__file__).parent / "ward.xls"


def excel_type(value):
    return "n" if not isinstance(value, str) else "e" if value.startswith("#") else "str"


def open_document_cell(value):
    if not isinstance(value, str):
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
    error = ' office:string-value="" calcext:value-type="error"' * value.startswith(("#", "Err:"))
    return (
        f'<table:table-cell office:value-type="string"{error}>'
        f"<text:p>{value}</text:p></table:table-cell>"
    )


def write_open_document(path, rows, last=""):
    """One sheet, padded as LibreOffice pads it. `last` is a cell in the far corner."""
    pad = '<table:table-cell table:number-columns-repeated="1000"/>'
    lines = ["".join(map(open_document_cell, row)) + pad for row in rows]
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr(
            "content.xml",
            '<office:document-content><table:table table:name="May">'
            + "".join(f"<table:table-row>{line}</table:table-row>" for line in lines)
            + f'<table:table-row table:number-rows-repeated="1000000">{pad}</table:table-row>'
            + f"<table:table-row>{pad}{last}</table:table-row>"
            + "</table:table></office:document-content>",
        )
    return path


def write_workbook(path, **sheets):
    """The least that makes an .xlsx file. Each sheet maps addresses to values, or None."""
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("[Content_Types].xml", "<Types/>")
        link = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
        book.writestr(
            "_rels/.rels",
            f'<Relationships><Relationship Id="w" Type="{link}/officeDocument" '
            'Target="xl/workbook.xml"/></Relationships>',
        )
        states = {title: "hidden" if title == "Hidden" else "visible" for title in sheets}
        listed = "".join(f'<sheet name="{t}" state="{states[t]}" r:id="{t}"/>' for t in sheets)
        book.writestr(
            "xl/workbook.xml", f'<workbook xmlns:r="{link}"><sheets>{listed}</sheets></workbook>'
        )
        links = "".join(
            f'<Relationship Id="{title}" Type="{link}/worksheet" Target="worksheets/{title}.xml"/>'
            for title in sheets
        )
        book.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{links}</Relationships>")
        for title, values in sheets.items():
            row = "".join(
                f'<c r="{at}" t="{excel_type(value)}"><v>{value}</v></c>'
                if value is not None
                else f'<c r="{at}" s="1"/>'
                for at, value in values.items()
            )
            sheet = f"<worksheet><sheetData><row>{row}</row></sheetData></worksheet>"
            book.writestr(f"xl/worksheets/{title}.xml", sheet)
    return path


def test_workbooks(tmp_path):
    contacts = {"B2": "From", "C2": "To", "B3": 7, "C3": "007"}
    path = write_workbook(tmp_path / "a.xlsx", People={"A1": "id", "B1": "age"}, May=contacts)
    assert edges(sj.read_network(path)) == pairs("7-007")
    path = write_workbook(tmp_path / "b.xlsx", May=contacts, June=contacts | {"B4": 8})
    with pytest.raises(sj.InputError, match=r"several sheets.*b\.xlsx#May"):
        sj.read_network(path)
    assert edges(sj.read_network(f"{path}#May")) == pairs("7-007")
    with pytest.raises(sj.InputError, match="row 4 has no target"):
        sj.read_network(f"{path}#June")


def test_a_sheet_of_notes_is_passed_over(tmp_path):
    notes, days = {"A1": "Collected in May"}, {"A1": "days", "A2": 1.5, "A3": 2}
    path = write_workbook(tmp_path / "a.xlsx", Notes=notes, May=days)
    assert read_samples(path)[0].tolist() == [1.5, 2]
    with pytest.raises(sj.InputError, match=r"several sheets.*b\.xlsx#May"):
        read_samples(write_workbook(tmp_path / "b.xlsx", Notes=notes, May=days, June=days))


@pytest.mark.parametrize(
    "column", [["days", 1, "#DIV/0!", 2], ["days", "#DIV/0!", 1, 2], ["#DIV/0!", 1, 2]]
)
def test_an_error_is_neither_dropped_nor_taken_as_a_header(tmp_path, column):
    values = {f"A{row}": value for row, value in enumerate(column, 1)}
    with pytest.raises(sj.InputError, match=f"row {column.index('#DIV/0!') + 1} has '#DIV/0!'"):
        read_samples(write_workbook(tmp_path / "a.xlsx", May=values))


def test_a_stray_cell_far_away_meets_a_limit(tmp_path):
    path = write_workbook(tmp_path / "a.xlsx", May={"A1": 1, "XFD1048576": 2})
    with pytest.raises(sj.InputError, match="the limit is 50,000,000 cells"):
        sj.read_network(path)

    path = write_open_document(tmp_path / "a.ods", [[1, 2]], last=open_document_cell(3))
    with pytest.raises(sj.InputError, match="1,000,002 rows by 1,001 columns; the limit is"):
        sj.read_network(path)


def test_a_coloured_cell_and_a_hidden_sheet_do_not_count(tmp_path):
    contacts = {"A1": "From", "B1": "To", "A2": 1, "B2": 2}
    coloured = contacts | {"XFD1": None, "A5000": None}
    path = write_workbook(tmp_path / "a.xlsx", Hidden=contacts | {"B2": 3}, May=coloured)
    graph = sj.read_network(path)
    assert edges(graph) == pairs("1-2")
    assert "hidden sheet 'Hidden' passed over" in graph.notice
    assert edges(sj.read_network(f"{path}#Hidden")) == pairs("1-3")


def test_open_document(tmp_path):
    rows = [["Ward 3"], [], ["From", "To", "Minutes"], [7, "007", 12.5], ["Zoë", 7, 4]]
    graph = sj.read_network(write_open_document(tmp_path / "a.ods", rows), weight="minutes")
    assert edges(graph) == {("007", "7"): 12.5, ("7", "Zoë"): 4}


def test_old_excel():
    graph = sj.read_network(OLD_EXCEL, weight="minutes")
    assert edges(graph) == {("007", "7"): 12.5, ("7", "Zoë"): 4}
    assert "a log of 2 records" in graph.notice


def test_an_error_in_old_excel_is_counted(caplog):
    with caplog.at_level("INFO", "sojourn"):
        assert read_samples(f"{OLD_EXCEL}#Days")[0].tolist() == [1.5, 2.125]
    assert "1 row without values skipped" in caplog.text


def test_a_row_of_errors_is_refused(tmp_path):
    for error in ("#N/A", "Err:502"):
        path = write_open_document(tmp_path / "a.ods", [["from", "to"], [1, 2], [error, error]])
        with pytest.raises(sj.InputError, match=f"row 3 has '{error}'.*a spreadsheet's error"):
            sj.read_network(path)


def test_a_stored_number_has_no_grouped_thousands(tmp_path):
    path = write_open_document(tmp_path / "a.ods", [["degree", "count"], [1, 1.125], [2, 3]])
    assert read_degree_table(path) == {1: 1.125, 2: 3}
    path = write_open_document(tmp_path / "b.ods", [["degree", "count"], [1, "1.200"], [2, 3]])
    assert read_degree_table(path) == {1: 1200, 2: 3}
