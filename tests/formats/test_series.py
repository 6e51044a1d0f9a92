from datetime import datetime

import numpy as np
import openpyxl
import pytest

import symmodels as sm
from symmodels.formats.series import Reading, read_series

NAN = float("nan")


@pytest.fixture
def read(tmp_path):
    def series(text, encoding="utf-8", wanted=("x",), **options):
        (tmp_path / "d.csv").write_bytes(text.encode(encoding))
        return read_series(tmp_path / "d.csv", wanted, Reading(**options))

    return series


@pytest.mark.parametrize(
    "text",
    [
        "t,x\n0,1.5\n1,\n2,1200\n",
        "\ufefft;X\r\n0;1,5\r\n1;N/A\r\n2;1.200\r\n",
        "sep=;\nTime;x\r0;1,5\r1;-\r2;1 200\r",
        "t\tx\n0\t1.5\n1\tNA\n2\t1,200\n",
        't,x\n0,1.5\n1,#N/A\n2,"1,200"\n',
        't,x\n0,"1,5"\n1,nan\n2,"1200,0"\n',
        "# t x\n0   1.5\n1   NA\n2   1.2e3\n",
        (
            'Counts, 2024\n# a 5" net\n,,\nday,site,x'
            " (cells)\n(d),,(n)\n0,A,1.5\n\n1,A,?\n2,A,1200\n,,\n"
        ),
        '"","x","t"\n"1",1.5,0\n"2",NA,1\n"3",1200,2\n',
        '"t" "x"\n"1" 0 1.5\n"2" 1 NA\n"3" 2 1200\n',
        "t,x\n0,1.5\n1,\nt,x\n2,1200\nTotal,1201.5\nSource: a survey\n",
    ],
)
def test_one_table_in_many_forms(read, text):
    series = read(text)
    assert series.times().tolist() == [0, 1, 2]
    np.testing.assert_equal(series.values("x"), [1.5, NAN, 1200])


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("utf-16", "Lièvre"),
        ("utf-16-be", "x"),
        ("cp1252", "Lièvre"),
        ("cp1251", "Заяц"),
        ("cp932", "感染者"),
    ],
)
def test_encodings(read, encoding, name):
    series = read(f"year;{name}\n1900;3\n1901;4\n", encoding, [name])
    assert series.values(name).tolist() == [3, 4]


@pytest.mark.parametrize(
    "cells",
    [
        ("2024-01-31", "2024-02-01"),
        ("31/01/2024", "01/02/2024"),
        ("1/31/2024", "2/1/2024"),
        ("31.01.2024", "1.2.2024"),
        ("31 Jan 2024", "1 Feb 2024"),
        ("31-Jan-24", "01-Feb-24"),
        ('"January 31, 2024"', '"February 1, 2024"'),
        ("2024-01-31T01:00:00+01:00", "2024-02-01 00:00"),
        ("20240131", "20240201"),
        ("45322", "45323"),
    ],
)
def test_dates(read, cells):
    times = read("date,x\n{},1\n{},2\n".format(*cells)).times()
    assert times == [datetime(2024, 1, 31), datetime(2024, 2, 1)]


def test_what_can_be_read_two_ways_is_asked(read):
    text = "date;x\n01/02/2024;1.234\n03/02/2024;5\n"
    with pytest.raises(sm.InputError, match=r"line 2.*two ways.*01 February.*02 January.*--dates"):
        read(text).times()
    with pytest.raises(sm.InputError, match=r"line 2.*two ways.*--decimal"):
        read(text).values("x")
    answered = read(text, dates="mdy", decimal=",")
    assert (answered.times()[1], answered.values("x")[0]) == (datetime(2024, 3, 2), 1234)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,x\n0,1\n1,about 3\n", "line 3: 'about 3'"),
        ("t,x\n0,1\n1,2,5\n2,3\n", "line 3: there are 3 cells"),
        ("t,x\n0,1\n,2\n2,3\n", "line 3: the time is missing"),
        ("t,x,x\n0,1,2\n1,2,3\n", "two columns x"),
        ("year,month,x\n2020,12,1\n2021,1,2\n2021,12,3\n", "which column"),
        ("x,y\n1,2\n3,4\n", "which column"),
        ("0,1\n1,2\n", "no table"),
        ("", "no table"),
    ],
)
def test_faults_are_placed(read, text, message):
    with pytest.raises(sm.InputError, match=message):
        read(text).values("x")


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About these data"])
    sheet = book.create_sheet("Counts")
    for row in (
        ["Survey"],
        [],
        ["Date", "x", "y"],
        [datetime(2024, 2, 1), 1.234, "=B4"],
        [datetime(2024, 2, 3), "2,5", 1],
    ):
        sheet.append(row)
    book.save(tmp_path / "d.xlsx")
    series = read_series(tmp_path / "d.xlsx", ["x"], Reading())
    assert (series.times()[1], series.values("x").tolist()) == (datetime(2024, 2, 3), [1.234, 2.5])
    with pytest.raises(sm.InputError, match="row 4: '=B4'"):
        series.values("y")
    (tmp_path / "d.xlsx").write_bytes((tmp_path / "d.xlsx").read_bytes()[:900])
    with pytest.raises(sm.InputError, match="damaged"):
        read_series(tmp_path / "d.xlsx", ["x"], Reading())
