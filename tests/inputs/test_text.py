import pytest
from hypothesis import given
from hypothesis import strategies as st

from satdwell.inputs.tables.text import decode_text, read_bytes
from satdwell.model.cells import escape_cell, unescape_cell
from satdwell.model.errors import InputError, SatdwellWarning

PLACES = {
    "cp1252": ["São Paulo", "Évora", "Tromsø", "München, Köln", "Île-de-France", "33°52'S", "Ñuble", "Åland"],
    "gbk": [
        "北京",
        "凉山",
        "大兴安岭",
        "北京,成都,昆明",
        "木里火场1",
        "喀什站",
        "泸州",
        "泰山",
        "目标A",
        "三亚,密云",
    ],
    "cp1251": ["Москва", "Якутия", "Улан-Удэ", "Київ,Одеса", "Чита,Тыва"],
    "cp1250": ["Łódź", "Gdańsk,Białystok,Wrocław"],
    "cp1253": ["Αθήνα,Πάτρα,Εύβοια"],
    "cp1254": ["Muğla,Şanl\u0131urfa,Ayd\u0131n,Bal\u0131kesir"],
    "cp932": ["東京", "つくば", "勝浦,増田", "サイト"],
    "cp949": ["서울,부산,대전,강릉,울진,안동,제주,인천"],
    "cp950": ["台北,高雄,花蓮"],
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_unicode_is_read_in_every_form(encoding, line_end):
    assert decode_text(f"id,lat{line_end}凉山,1".encode(encoding), "f") == "id,lat\n凉山,1"


@pytest.mark.parametrize(("encoding", "name"), [(key, name) for key in PLACES for name in PLACES[key]])
def test_a_code_page_is_recognised_from_a_few_names_and_announced(encoding, name):
    text = f"id,lat,lon\n{name},1,2\n"
    with pytest.warns(SatdwellWarning, match="line 2: not UTF-8"):
        assert decode_text(text.encode(encoding), "f") == text


@pytest.mark.parametrize(
    "name", ["é", "°", "Łó", "Αθήνα", "«Чита»", "القاهرة", "Ya\u0301n\u0303ez", "Gəncə", "µm"]
)
def test_a_little_utf8_is_not_taken_for_a_code_page(name):
    assert decode_text(f"id\n{name}".encode(), "f") == f"id\n{name}"


def test_a_toss_up_between_code_pages_is_refused_and_the_key_settles_it():
    data = "id\nБл".encode("cp1251")
    with pytest.raises(InputError, match=r"line 2: .* could give .*`encoding`"):
        decode_text(data, "f")
    assert decode_text(data, "f", "cp1251") == "id\nБл"


def test_one_stray_byte_does_not_garble_a_utf8_file():
    with pytest.raises(InputError, match="line 3: the bytes e9"):
        decode_text("id\nSão Paulo, Köln\n".encode() + b"Li\xe9ge", "f")


@pytest.mark.parametrize("encoding", ["klingon", "rot13", "zlib", "a\0"])
def test_an_unknown_encoding_is_refused(encoding):
    with pytest.raises(InputError, match="unknown encoding"):
        decode_text(b"id", "f", encoding)


def test_files_that_cannot_be_read_say_why(tmp_path):
    (tmp_path / "tasks.csv").write_text("12345")
    with pytest.raises(InputError, match=r"no such file.*Did you mean 'tasks.csv'"):
        read_bytes(tmp_path / "task.csv", "task.csv")
    with pytest.raises(InputError, match="a folder"):
        read_bytes(tmp_path, "here")
    with pytest.raises(InputError, match="5 bytes, above the limit of 4"):
        read_bytes(tmp_path / "tasks.csv", "tasks.csv", limit=4)


@given(st.text("'=+-@\t\r 1.ea") | st.text())
def test_escaping_is_undone_exactly(text):
    assert unescape_cell(escape_cell(text)) == text


def test_formulas_are_escaped_and_negative_numbers_are_not():
    formulas = ["=1+1", "+1", "-1+1", "@SUM(A1)", "\tx", " =1", "-"]
    assert [escape_cell(text) for text in formulas] == [f"'{text}" for text in formulas]
    harmless = ["-12.5", "-3", "a=b", "'s-Hertogenbosch", ""]
    assert [escape_cell(text) for text in harmless] == harmless
