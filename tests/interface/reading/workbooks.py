"""Write small workbooks in all four formats. A sheet is a list of rows, or a dict by (row, column) from 0."""

import struct
import zipfile
from dataclasses import dataclass
from xml.sax.saxutils import escape

import xlsxwriter
import xlwt

ERROR_CODES = {"#DIV/0!": 7, "#N/A": 42}


@dataclass
class Error:
    text: str


def write_workbook(path, sheets):
    placed = {name: rows if isinstance(rows, dict) else place(rows) for name, rows in sheets.items()}
    {".xlsx": _xlsx, ".xls": _xls, ".xlsb": _xlsb, ".ods": _ods}[path.suffix](path, placed)
    return path.name


def place(rows, top=0, left=0):
    return {(top + r, left + c): v for r, row in enumerate(rows) for c, v in enumerate(row) if v is not None}


def _xlsx(path, sheets):
    with xlsxwriter.Workbook(path) as book:
        for name, cells in sheets.items():
            sheet = book.add_worksheet(name)
            for (row, column), value in cells.items():
                if isinstance(value, Error):
                    sheet.write_formula(row, column, "=1/0", None, value.text)
                else:
                    sheet.write(row, column, value)


def _xls(path, sheets):
    book = xlwt.Workbook()
    for name, cells in sheets.items():
        sheet = book.add_sheet(name)
        for (row, column), value in cells.items():
            if isinstance(value, Error):
                sheet.row(row).set_cell_error(column, ERROR_CODES[value.text])
            else:
                sheet.write(row, column, value)
    book.save(path)


def _ods(path, sheets):
    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    body = "".join(f'<table:table table:name="{n}">{_ods_rows(cells)}</table:table>' for n, cells in sheets.items())
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        content = f"<office:body><office:spreadsheet>{body}</office:spreadsheet></office:body>"
        archive.writestr("content.xml", f"<office:document-content {spaces}>{content}</office:document-content>")


def _ods_rows(cells):
    def gap(rows):
        empty = '<table:table-cell table:number-columns-repeated="1024"/>'
        return f'<table:table-row table:number-rows-repeated="{rows}">{empty}</table:table-row>' if rows else ""

    xml, next_row = "", 0
    for row in sorted({row for row, _ in cells}):
        xml, next_row, next_column = xml + gap(row - next_row) + "<table:table-row>", row + 1, 0
        for column in sorted(column for other, column in cells if other == row):
            if column > next_column:
                xml += f'<table:table-cell table:number-columns-repeated="{column - next_column}"/>'
            xml, next_column = xml + _ods_cell(cells[row, column]), column + 1
        xml += "</table:table-row>"
    return xml + gap(2**20 - next_row)  # LibreOffice pads a formatted sheet to its last row.


def _ods_cell(value):
    if isinstance(value, Error):
        kind, value = 'table:formula="of:=1/0" office:value-type="float" office:value="0"', value.text
    elif isinstance(value, bool):
        kind = f'office:value-type="boolean" office:boolean-value="{str(value).lower()}"'
    elif isinstance(value, str):
        kind = 'office:value-type="string"'
    else:
        kind = f'office:value-type="float" office:value="{value!r}"'
    return f"<table:table-cell {kind}><text:p>{escape(str(value))}</text:p></table:table-cell>"


def _record(kind, content=b""):
    def varint(number):
        return bytes([number]) if number < 128 else bytes([number & 127 | 128, number >> 7])

    return varint(kind) + varint(len(content)) + content


def _wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def _xlsb(path, sheets):
    book, relations = _record(131) + _record(143), ""
    with zipfile.ZipFile(path, "w") as archive:
        for number, (name, cells) in enumerate(sheets.items(), 1):
            book += _record(156, struct.pack("<II", 0, number) + _wide(f"rId{number}") + _wide(name))
            kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet"
            relations += f'<Relationship Id="rId{number}" Type="{kind}" Target="worksheets/sheet{number}.bin"/>'
            archive.writestr(f"xl/worksheets/sheet{number}.bin", _xlsb_sheet(cells))
        archive.writestr("xl/workbook.bin", book + _record(144) + _record(157, bytes(26)) + _record(132))
        archive.writestr("xl/_rels/workbook.bin.rels", f"<Relationships>{relations}</Relationships>")
        root = kind.replace("worksheet", "officeDocument")
        main = f'<Relationship Id="rId1" Type="{root}" Target="xl/workbook.bin"/>'
        archive.writestr("_rels/.rels", f"<Relationships>{main}</Relationships>")


def _xlsb_sheet(cells):
    data, current = _record(129) + _record(148, bytes(16)) + _record(145), None
    for (row, column), value in sorted(cells.items()):
        if row != current:
            data, current = data + _record(0, struct.pack("<I", row) + bytes(13)), row
        cell = struct.pack("<II", column, 0)
        if isinstance(value, Error):
            data += _record(11, cell + bytes([ERROR_CODES[value.text]]) + bytes(10))
        elif isinstance(value, bool):
            data += _record(4, cell + bytes([value]))
        elif isinstance(value, str):
            data += _record(6, cell + _wide(value))
        else:
            data += _record(5, cell + struct.pack("<d", value))
    return data + _record(146) + _record(130)
