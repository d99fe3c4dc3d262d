"""Files to tables: formats, encodings, layouts, line numbers and limits."""

import bz2
import gzip
import lzma
import zipfile
from datetime import datetime, timedelta

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from peakload.tables import source
from peakload.tables.durations import read_durations
from peakload.tables.numbers import read_numbers
from peakload.tables.read import read_table


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / "t.csv", **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "ward,stay\nA,1.5\nB,2\nC,30\n",
        "ward,stay\rA,1.5\rB,2\rC,30",
        "ward;stay\r\nA;1,5\r\nB;2\r\nC;30\r\n;\r\n;\r\n",
        'ward, stay\n"A, east", "1,5"\nB, 2\nC, 30\n',
        "ward\tstay\t\nA\t1.5\t\nB\t2\t\nC\t30\t\n",
        "ward,stay\nA,1.5,\nB,2,\nC,30,\n",
        "ward,stay,note\nA,1.5\nB,2,late\nC,30\n",
        "sep=;\nward;stay\nA;1.5\nB;2\nC;30\n",
        "ward stay\nA 1,5\nB 2\nC 30\n",
        "  ward name   stay\n  A east       1.5\n  B              2\n  C west        30\n",
        '"ward" "stay"\n"1" "A" 1.5\n"2" "B" 2\n"3" "C" 30\n',
        "| ward | stay |\n|---|--:|\n| A | 1.5 |\n| B | 2 |\n| C | 30 |\n",
        "```csv\nward,stay\nA,1.5\nB,2\nC,30\n```\n",
        "Stays, by ward, March\nExported,2025-03-01\n\nward,stay\nA,1.5\n\nB,2\n  \nC,30\nTotal,33.5\n",
        "# made on 2025-03-01\n# ward,stay\nA,1.5\nB,2\nC,30\n",
        "Where,\nward,stay\nA,1.5\nB,2\nward,stay\nC,30\n",
        "ward,stay\n,(h)\nA,1.5\nB,2\nC,30\n",
        "stay,ward\n1.5,A\n2,B\n30,C\n33.5,Grand total\n",
        "stay\n1,5\n2\n30\n",
        "Report 7\n\nstay\n1,5\n2,0\n30,0\n",
    ],
)
def test_each_layout_gives_the_same_column(read, text):
    table = read(text)
    assert read_numbers(table, table.column("STAY", "--column")).values.tolist() == [1.5, 2, 30]


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        *(
            ("Durée", encoding)
            for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ),
        ("Длительность пребывания в отделении", "cp1251"),
        ("患者の滞在時間について", "cp932"),
    ],
)
def test_encodings(read, word, encoding):
    assert read(f"id,{word}\n1,5\n2,7\n".encode(encoding)).columns == ["id", word]


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_packed_files_are_known_by_content(read, pack):
    assert read(pack(b"stay\n1\n5\n")).frame["stay"].tolist() == ["1", "5"]


def test_a_file_with_no_header_loses_no_row(read):
    assert read("3\n4\n5\n").frame.to_dict("list") == {"column 1": ["3", "4", "5"]}
    assert read("0,5\n6,10\n").frame.to_dict("list") == {"column 1": ["0", "6"], "column 2": ["5", "10"]}


@pytest.mark.parametrize("first", ["about 12", "n/a", "#DIV/0!", ""])
def test_a_spoilt_first_row_is_no_header(read, first):
    table = read(f"ward,stay\nA,{first}\nB,2\nC,3\nD,4\n")
    assert (table.columns, len(table.frame)) == (["ward", "stay"], 4)


def test_stamps_stay_whole_in_a_file_split_by_spaces(read):
    table = read("start minutes\n2025-03-01 10:00 5\n2025-03-01 11:00 7\n")
    assert table.frame["start"].tolist() == ["2025-03-01 10:00", "2025-03-01 11:00"]
    assert len(read("date time minutes\n2025-03-01 10:00 5\n2025-03-01 11:00 7\n").columns) == 3


def test_group_names_tell_equal_headings_apart(read):
    table = read("In,,Out,\nDate,Time,Date,Time\n2025-03-01,10:00,2025-03-01,11:00\n")
    assert table.columns == ["In Date", "In Time", "Out Date", "Out Time"]


def test_line_numbers_are_those_of_the_file(read):
    table = read('Title\n\nnote,stay\n"two\nlines",1\n\nshort\nx,2,extra\nx,3\nx,4\nTotal,10\n')
    assert table.lines.tolist() == [4, 7, 9, 10]
    assert table.account()["lines"] == {"total row": [11], "more cells than columns": [8]}
    assert table.account()["read"] == 6


@pytest.mark.parametrize("closed_later", ["x", '"x"'])
def test_a_stray_quote_does_not_swallow_rows(read, closed_later):
    with pytest.raises(ValueError, match="line 3: a quotation mark"):
        read(f'note,stay\na,1\n"b,2\nc,3\nd,4\n{closed_later},5\ne,6\n')


def test_a_category_called_average_is_no_total(read):
    assert len(read("acuity,stay\n" + "Average,1\nHigh,2\nLow,3\nLow,3\nLow,3\n" * 9).frame) == 45


def test_a_workbook_gives_its_longest_sheet_with_its_own_row_numbers(tmp_path):
    book = openpyxl.Workbook()
    for row in (["About"], ["Synthetic"]):
        book.active.append(row)
    sheet = book.create_sheet("Data")
    for row in ([], ["Title"], [], ["start", "stay", "cost"]):
        sheet.append(row)
    for hours, cost in ((0.5, 1.234), (49, 2), (24, 3)):
        sheet.append([datetime(2025, 3, 1), timedelta(hours=hours), cost])
    book.save(tmp_path / "b.xlsx")
    table = read_table(tmp_path / "b.xlsx")
    assert table.lines.tolist() == [5, 6, 7]
    assert read_durations(table, "stay").seconds.tolist() == [1800, 49 * 3600, 24 * 3600]
    assert read_numbers(table, "cost").values.tolist() == [1.234, 2, 3]
    assert "--sheet" in table.all_findings()[0].words
    with pytest.raises(ValueError, match='no such sheet; it has "Sheet", "Data"'):
        read_table(tmp_path / "b.xlsx", sheet="Log")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"start,end\n", "no rows of data"),
        (b'[{"start": 1}, 2]', "JSON"),
        (b'{"start": 1}\n{"start"', "line 2 is not valid JSON"),
        (b"<html><table>", "HTML"),
        (bytes(range(256)) * 9, "not a table"),
        (gzip.compress(b"stay\n1\n" * 99)[:-9], "cannot be unpacked"),
        (b"PAR1 cut short", "Parquet"),
        (b"\xd0\xcf\x11\xe0 cut short", "workbook"),
        (b"1," * 3000 + b"\n", "columns, and the limit"),
        (b"x" * 200_000, "too long"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_is_refused_with_its_cause(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_a_file_past_the_limit_is_refused_without_being_read(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(source.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="more than 2,000 MB"):
        read_table(tmp_path / "big.csv")


def test_the_limit_holds_for_what_a_file_unpacks_to(read, tmp_path, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 1_000_000)
    with zipfile.ZipFile(tmp_path / "big.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log.csv", "1\n" * 600_000)
    for content in (gzip.compress(b"1\n" * 600_000), (tmp_path / "big.zip").read_bytes()):
        with pytest.raises(ValueError, match="more than 1 MB once unpacked"):
            read(content)


def test_a_stray_value_in_the_far_corner_of_a_sheet_is_refused_but_a_format_is_not(tmp_path):
    book = openpyxl.Workbook()
    for row in (["stay"], [1], [5]):
        book.active.append(row)
    book.active["XFD1048576"].number_format = "0.00"
    book.save(tmp_path / "b.xlsx")
    assert len(read_table(tmp_path / "b.xlsx").frame) == 2
    book.active["XFD1048576"] = 1
    book.save(tmp_path / "b.xlsx")
    with pytest.raises(ValueError, match="delete stray cells"):
        read_table(tmp_path / "b.xlsx")


def test_a_mistyped_column_gets_the_nearest(read):
    with pytest.raises(ValueError, match=r'--column "stya".*did you mean "stay"'):
        read("ward,stay\nA,1\n").column("stya", "--column")


@settings(max_examples=150)
@given(st.binary(max_size=40) | st.text('a1 ,;\t"\n\n:-', max_size=60).map(str.encode))
def test_any_bytes_are_read_or_refused_by_name(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(content)
    try:
        table = read_table(path)
    except ValueError as error:
        assert "any.csv" in str(error)
    else:
        assert (table.lines[1:] > table.lines[:-1]).all()
