import gzip
import io
import zipfile

import pytest

from collector.errors import InputError
from collector.interface.reading import delimited

CLEAN = "path,bonds,claims\n1,1234.5,-20.25\n2,0.5,7\n3,99,1000000\n"
GERMAN = "path;bonds;claims\n1;1.234,50;-20,25\n2;0,5;7\n3;99;1.000.000\n"


def zipped(text):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("t.csv", text)
    return stream.getvalue()


def each_line(change, text=CLEAN):
    return "".join(change(i, line) + "\n" for i, line in enumerate(text.splitlines()))


FORMS = {
    "clean": CLEAN,
    "bom": "\ufeff" + CLEAN,
    "two boms": "\ufeff\ufeff" + CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "cp1252": ("Größe in €\n" + GERMAN.replace(".", "\u00a0")).encode("cp1252"),
    "cp949": ("시장 위험\n" + CLEAN).encode("cp949"),
    "semicolon": CLEAN.replace(",", ";"),
    "tab": CLEAN.replace(",", "\t"),
    "bar": CLEAN.replace(",", "|"),
    "german": GERMAN,
    "german with tabs": GERMAN.replace(";", "\t"),
    "sep line": "sep=;\r\n" + GERMAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "dos end of file": CLEAN + "\x1a",
    "gzip": gzip.compress(CLEAN.encode("utf-16"), mtime=0),
    "zip": zipped(CLEAN),
    "titles": "Market risk, final\nYear end 2025\n\n" + CLEAN,
    "padded titles": "Market risk;;\n;;\n" + GERMAN,
    "settings above": "Company,P&C AG\nUnit,1000\nDate:,2025-12-31\n\n" + CLEAN,
    "column groups above": "Assets,,Liabilities\n" + CLEAN,
    "comments": "# made by a model, version 3, today\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n") + "  \n",
    "separator rows": CLEAN.replace("\n2", "\n,,\n2") + ",,\n , ,\n",
    "trailing columns": each_line(lambda i, line: line + ",,"),
    "trailing separator in data": each_line(lambda i, line: line + "," * bool(i)),
    "trailing separator in header": each_line(lambda i, line: line + "," * (not i)),
    "leading column": each_line(lambda i, line: "," + line),
    "pandas row numbers": each_line(lambda i, line: f"{i - 1 if i else ''},{line}"),
    "R write.csv": each_line(lambda i, line: f'"{i}",{line}' if i else '"","path","bonds","claims"'),
    "R write.table": each_line(lambda i, line: f'"{i}",{line}' if i else '"path","bonds","claims"').replace(",", " "),
    "header case and spaces": CLEAN.replace("path,bonds,claims", " PATH ,Bonds\u00a0,  claims"),
    "all quoted": each_line(lambda i, line: '"' + line.replace(",", '","') + '"'),
    "spaces before quotes": each_line(lambda i, line: '"' + line.replace(",", '", "') + '"'),
    "padded cells": CLEAN.replace(",", " ,  "),
    "junk columns": each_line(lambda i, line: line + (',"a;b\nc",#N/A,"1,5"' if i else ",note,note,other")),
    "omitted comments": CLEAN.replace("claims", "claims,comment").replace(",7", ",7,checked"),
    "footer": CLEAN + "\nSource: internal model\n",
}


@pytest.mark.parametrize("expect", [(), ("path", "bonds")])
@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_file_reads_like_a_clean_one(table, form, expect):
    sheet = table(FORMS[form], expect=expect)
    numbers = sheet.numbers(["bonds", "claims"])
    assert sheet.keys("path").tolist() == [1, 2, 3]
    assert numbers["bonds"].tolist() == [1234.5, 0.5, 99]
    assert numbers["claims"].tolist() == [-20.25, 7, 1e6]


@pytest.mark.parametrize("form", ["clean", "german", "crlf", "titles", "empty rows", "all quoted", "R write.csv"])
def test_regular_rows_are_split_by_pyarrow(table, monkeypatch, form):
    monkeypatch.delattr(delimited, "_read_row_by_row")
    assert len(table(FORMS[form].rstrip())) == 3


def test_row_numbers_are_those_of_the_spreadsheet(table):
    assert table('Title\n\npath,x,note\n1,5,"two\nlines"\n\n2,6,\n').row_numbers.tolist() == [4, 6]
    assert table("Title\n\npath,x\n1,5\n\n2,6\n").row_numbers.tolist() == [4, 6]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Schäden", "cp1252"), ("Größe", "cp1252"), ("Rückstellung", "cp1252"), ("créées", "cp1252"), ("채권", "cp949")],
)
def test_a_code_page_is_inferred_with_a_warning(table, name, encoding):
    sheet = table(f"path,{name}\n1,5\n".encode(encoding))
    assert sheet.columns == ["path", name]
    assert encoding in str(sheet.warnings[0])


@pytest.mark.parametrize(
    ("name", "encoding"), [("Облигации", "cp1251"), ("保険負債", "cp932"), ("Składka", "cp1250"), ("保险准备金", "gbk")]
)
def test_other_code_pages_need_the_setting(table, name, encoding):
    content = f"path,{name}\n1,5\n".encode(encoding)
    with pytest.raises(InputError, match="set encoding"):
        table(content)
    assert table(content, encoding=encoding).columns == ["path", name]


def test_settings_overrule_detection(table):
    assert table("a:b\n1:2\n", delimiter=":").columns == ["a", "b"]
    assert table("x,y\na,b\n1,2\n", header_row=2).columns == ["a", "b"]
    assert table("\n" * 300 + "a,b\n1,2\n", header_row=301).row_numbers.tolist() == [302]


def test_one_column_with_decimal_commas_is_not_split(table):
    assert table("loss\n1,5\n20\n3,25\n").numbers(["loss"])["loss"].tolist() == [1.5, 20, 3.25]
    assert table("Title\na,b\n1,5\n3,25\n").columns == ["a", "b"]


def test_an_empty_row_in_the_only_column_is_reported(table):
    assert "row 3: the only column has 1 empty row" in str(table("loss\n1\n\n3\n").warnings[0])


def test_years_can_be_column_names(table):
    assert table("Cash flows\npath,2026,2027\n1,5,6\n2,7,8\n").columns == ["path", "2026", "2027"]


def test_a_faulty_first_row_is_not_taken_for_the_header(table):
    assert table("a,b\nn/a,n/a\n1,2\n3,5\n7,9\n").row_numbers.tolist() == [2, 3, 4, 5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("path,x,y\n1,2,3\n2,4,5,6\n", "row 3: the row has 4 fields, but the header has 3"),
        ("path,x\n1,2,5\n2,3,5\n", "row 2: the row has 3 fields, but the header has 2"),
        ("path,x,note\n1,2,\n2,3,5,\n3,4,\n", "row 3: the row has 4 fields"),
        ("path,x,y\n1,2,3\n2,5\n3,4,5\n", "row 3: the row has 2 fields"),
        ("path,x,y\n1,2.25,3\n2,4.2", "row 3: the row has 2 fields.*truncated"),
        ("path,x,note\n1,2.25,a\n2,4.2", "row 3: the row has 2 fields.*truncated"),
        ('path,x\n1,"2.25"\n2,"4.2', "row 3: a quotation mark is never closed"),
        ('path,x,note\n1,2,"open\n2,3,b\n3,4,c\n', "row 2: a quotation mark is never closed"),
        ('path,x,note\n1,2,"open\n2,3,"b"\n3,4,c\n', "row 2: a quotation mark is never closed"),
        ("1,2.5\n2,3.5\n", "starts with numbers"),
        ("", "empty"),
        ("\n,,\n", "empty"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "truncated"),
        (CLEAN.encode("utf-16")[:-1], "not valid utf-16"),
        (CLEAN + "\0" * 50, "binary"),
        ("<html><table><tr><td>1</td></tr></table></html>", "web page"),
    ],
)
def test_a_broken_file_is_refused(table, content, message):
    with pytest.raises(InputError, match=message):
        table(content)


def test_a_header_sorted_into_the_data_is_refused(table):
    with pytest.raises(InputError, match="row 3: there are rows of numbers above the header"):
        table("1,5\n2,6\npath,x\n3,7\n", expect=["path", "x"])


def test_an_expected_name_in_the_data_is_not_the_header(table):
    assert table("key,entry,value\n1,bonds,5\n2,bonds,6\n", expect=["bonds"]).columns == ["key", "entry", "value"]


def test_all_faults_come_at_once(table):
    sheet = table("path,bonds,claims\n1,n/a,inf\n2,,NaN\n" + "".join(f"{i},x,1\n" for i in range(3, 9)))
    with pytest.raises(InputError) as caught:
        sheet.numbers(["bond", "bonds", "claims"])
    assert [(p.row, p.column) for p in caught.value.problems] == [
        (None, None),
        *[(row, "bonds") for row in (2, 3, 4, None)],
        *[(row, "claims") for row in (2, 3)],
    ]
    assert 'Did you mean "bonds"?' in str(caught.value)
    assert "5 more cells" in str(caught.value)


def test_blank_fills_empty_cells_only(table):
    sheet = table("path,a,b\n1, ,NA\n2,3,4\n")
    assert sheet.numbers(["a"], blank=0.0)["a"].tolist() == [0, 3]
    with pytest.raises(InputError, match='"NA" is not a number'):
        sheet.numbers(["b"], blank=0.0)


def test_an_exact_name_wins_and_twins_are_refused(table):
    sheet = table("path,Loss,loss,x,x\n1,2,3,4,5\n")
    assert [sheet.find(name) for name in ("loss", "Loss", " PATH", "y")] == ["loss", "Loss", "path", None]
    for name in ("LOSS", "x"):
        with pytest.raises(InputError, match="2 columns have this name"):
            sheet.find(name)


def test_codes_stay_text(table):
    assert table('id,line\na, 0231\nb,1.10\nc,\nd,"=""007"""\n').text("line") == ["0231", "1.10", "", "007"]


def test_na_is_nothing_only_where_r_wrote_it(table):
    assert table('"id","value"\n"a",NA\n"b",2\n').text("value") == ["", "2"]
    assert table("id,region\na,NA\nb,EU\n").text("region") == ["NA", "EU"]


def test_a_header_alone_is_an_empty_table(table):
    sheet = table("path,x")
    assert (len(sheet), sheet.keys("path").size, sheet.numbers(["x"])["x"].size) == (0, 0, 0)


def test_commas_in_the_title_the_header_and_the_numbers_are_not_the_delimiter(table):
    assert table("Results, final\n\npath;net, ceded\n1;0,50\n").numbers(["net, ceded"])["net, ceded"].tolist() == [0.5]
