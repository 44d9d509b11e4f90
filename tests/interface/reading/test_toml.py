import pytest
from pydantic import ValidationError

from collector.errors import InputError
from collector.interface.reading import read_toml
from collector.interface.specs.fields import ReadOptions


@pytest.fixture
def toml(tmp_path, files):
    def reader(text, encoding="utf-8"):
        (tmp_path / "e.toml").write_bytes(text.encode(encoding))
        return read_toml(files, "e.toml")

    return reader


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("name", "encoding"),
    [*[("Zürich Rück", e) for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")], ("서울 보험", "cp949")],
)
@pytest.mark.filterwarnings("ignore::collector.errors.InputWarning")
def test_as_notepad_saves_it(toml, name, encoding, line_end):
    assert toml(f'format = 1{line_end}name = "{name}"{line_end}', encoding) == {"format": 1, "name": name}


def test_an_unknown_code_page_is_refused(toml):
    with pytest.raises(InputError, match=r"line 2.*Save the file as UTF-8"):
        toml('format = 1\nname = "Страхование"', "cp1251")


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("name = “P&C”", "curly quotes"),
        ("rate = 0,35", "decimal point"),
        ("value = 1.234,50", "decimal point"),
        ("rate = 35%", "fraction"),
        ("value = −5", "minus sign"),
        ('file = "C:\\Users\\me\\market.csv"', "forward slashes"),
        ('file = "data\\new.csv"', "forward slashes"),
        ("tax_exempt = True", "lower case"),
        ("currency = EUR", "double quotes"),
        ("line = 0231", "leading zero"),
        ("unit\u00a0= 1", "space"),
        ("format = 1", "once"),
        ('name = "open', "closed"),
    ],
)
def test_a_syntax_error_has_its_line_and_remedy(toml, line, remedy):
    with pytest.raises(InputError, match=f"e.toml, line 2: .*{remedy}"):
        toml(f"format = 1\n{line}\n")


@pytest.mark.parametrize("text", ["a = " + "[" * 5000, "a = " + "9" * 5000])
def test_extreme_values_give_a_clean_error(toml, text):
    with pytest.raises(InputError):
        toml(text)


@pytest.mark.parametrize("setting", [{"encoding": "rot13"}, {"encoding": "x"}, {"delimiter": ";;"}, {"header_row": 0}])
def test_faulty_settings(setting):
    with pytest.raises(ValidationError):
        ReadOptions(**setting)
