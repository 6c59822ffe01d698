import pytest

from hrcs_commissioning.tables import sheets
from hrcs_commissioning.tables.cells import numbers
from hrcs_commissioning.tables.table import Column, read_table
from hrcs_commissioning.tables.times import TIME_HEADINGS, read_times
from hrcs_core.errors import InputError

COLUMNS = (
    Column("time_s", "s", aliases=("time", *TIME_HEADINGS)),
    Column("approach"),
    Column("movement", required=False),
    Column("date", required=False),
)


def seconds(table, column, date_column):
    return read_times(table, column, date_column).seconds


@pytest.fixture
def read(tmp_path):
    def read(text):
        path = tmp_path / "t.csv"
        path.write_text(text, encoding="utf-8")
        return read_table(path, COLUMNS)

    return read


@pytest.fixture
def column(read):
    def column(cells, delimiter=";"):
        rows = "".join(f'"{cell}"{delimiter}north\n' for cell in cells)
        return read(f"time_s{delimiter}approach\n{rows}")

    return column


@pytest.mark.parametrize(
    "text",
    [
        "time_s,approach\n1.5,north\n20,east",
        "```csv\ntime_s,approach\n(s),\n1.5,north\n20,east\n```\n",
        "sep=;\ntime_s;approach\n1,5;north\n20;east\n",
        "time_s\tapproach\n1,5\tnorth\n20\teast\n",
        "time_s   approach\n   1.5   north\n    20   east  \n",
        "| time_s | approach |\n|---|---|\n| 1.5 | north |\n| 20 | east |\n",
        "Time by approach\n\n,,\n Time (s) , APPROACH \n1.5 , north\n\n,\n20,\u00a0east\u200b\n",
        'id,approach,note,time_s\n#1,north,"two\nlines",1.5\n#2,east,,20\n,,only a note,\n',
        "time,time_s,approach\n9:00,1.5,north\n9:01,20,east\n",
        "# made by hand\ntime_s,approach\n1.5,north,,\n# pause, 1 min\ntime_s,approach\n20,east\n",
        "time_s,approach,movement\n=\"1.5\",'north',N/A\n20 s,“east”,-\n",
    ],
)
def test_saved_forms_give_the_clean_table(read, text):
    table = read(text)
    assert numbers(table, "time_s") == [1.5, 20.0]
    assert table.cells["approach"] == ["north", "east"]
    assert table.cells["movement"] == ["", ""]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "the file is empty"),
        ("1.5,north\n", "no header with the columns time_s, approach; line 1 is"),
        ("time_s,approach\n\n", "no rows below the header in line 1"),
        ("time_s,approach\nmin,\n1,north\n", "line 2: approach is empty"),
        ("time_s,lane\n1,2\n", "line 1: no column approach among 'time_s', 'lane'"),
        ("time_s,aproach\n1,north\n", "'aproach'; name it approach"),
        ("time_s,approach,movment\n1,north,left\n", "'movment'; name it movement"),
        ("time_s,approach,Approach\n1,north,east\n", "two columns are named approach"),
        ("time_s,approach\n1,5,north\n", "line 2: 3 cells under 2 headings; a decimal comma"),
        ("title\ntime_s,approach\n\n1,north\n2\n", "line 5: approach is empty"),
        ('time_s,approach,note\n1,north,"oh\n2,east,\n3,west,\n', "line 2: a quote opens"),
        ("time_s,approach\n1," + "x" * 200_000, "line 2: longer than the limit"),
        ("time_s,approach\n1:00" + " " * 5000 + "x,north", "line 2: time_s is over 200"),
        ('time_s,approach\n1,"north\n' + "2,east\n" * 30_000, "line 2: a quote opens"),
        ("time_s,approach" + ",x" * 1000, "limit of 1000 columns"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_table_is_refused_with_its_place(read, text, cause):
    with pytest.raises(InputError, match=rf"t\.csv: .*{cause}"):
        read(text)


def test_too_many_lines_are_refused(read, monkeypatch):
    monkeypatch.setattr(sheets, "MAX_LINES", 3)
    with pytest.raises(InputError, match="limit of 3 lines"):
        read("time_s,approach\n" + "1,north\n" * 3)


@pytest.mark.parametrize(
    ("cells", "delimiter", "values"),
    [
        (["1.234", "2"], ",", [1.234, 2]),
        (["1,234", "2"], ";", [1.234, 2]),
        (["1.234", "2.345"], ";", [1.234, 2.345]),
        (["1.234", "2,5"], ";", [1234, 2.5]),
        (["1,234", "2.5"], ",", [1234, 2.5]),
        (["1.234,5", "1 234,5", "1'234,5"], ";", [1234.5] * 3),
        (["\u22121e3", "+.5", "5.", "1,5E+01"], ";", [-1000, 0.5, 5, 15]),
    ],
)
def test_the_file_settles_its_decimal_mark(column, cells, delimiter, values):
    assert numbers(column(cells, delimiter), "time_s") == values


@pytest.mark.parametrize(
    ("cells", "delimiter"),
    [(["998", "1,002"], ","), (["998", "1.002"], ";"), (["1", "1,002"], "\t")],
)
def test_a_mark_that_may_group_thousands_is_refused(column, cells, delimiter):
    with pytest.raises(InputError, match=r"line 3: .* may mark decimals or thousands"):
        numbers(column(cells, delimiter), "time_s")


@pytest.mark.parametrize(
    "cell", ["nan", "inf", "-Infinity", "1e999", "1_0", "0x10", "1.2.3", "5 ms"]
)
def test_what_is_not_a_finite_number_is_refused(column, cell):
    with pytest.raises(InputError, match=r"line 2: time_s is .*not a finite number"):
        numbers(column([cell]), "time_s")


@pytest.mark.parametrize(
    "cells",
    [
        ["6.6", "70"],
        ["15:00:06.6", "15:01:10"],
        ["12:59:06,6 PM", "1:00:10 pm"],
        ["23:59:06.6", "0:00:10"],
        ["23:59:06.6", "24:00:10"],
        ["00:06.6", "01:10"],
        ["2024-05-13T23:59:06.600", "2024-05-14 00:00:10"],
        ["2024-05-13T15:00:06.6Z", "2024-05-13T17:01:10+02:00"],
        ["1/2/2024 15:00:06.6", "1/2/2024 15:01:10"],
        ["5/13/24 11:59:06.6 PM", "5/14/24 12:00:10 AM"],
        ["01.02.2024 23:59:06,6", "02.02.2024 00:00:10"],
        ["31-May-24 23:59:06.6", "June 1, 2024, 00:00:10"],
        ["1715612406.6", "1715612470"],
        ["20240513T150006.6", "20240513T150110"],
        ["15:00:06.600", "15:01:10.000"],
    ],
)
def test_clock_times_and_timestamps_give_exact_seconds(column, cells):
    assert seconds(column(cells), "time_s", "date") == [6.6, 70.0]
    assert seconds(column(cells[::-1]), "time_s", "date") == [70.0, 6.6]


@pytest.mark.parametrize(
    ("heading", "cells", "times_s"),
    [
        ("time", "0700 0715 800", [0, 900, 3600]),
        ("time", "070015 071500", [15, 900]),
        ("time", "700 715", [700, 715]),
        ("time_s", "0700 0715", [700, 715]),
        ("Time (ms)", "500 1500", [0.5, 1.5]),
        ("time_min", "0 1.5", [0, 90]),
        ("time", "500ms 1500ms", [0.5, 1.5]),
        ("time", "1715612406600 1715612470000", [6.6, 70]),
        ("time", "1715612406600000000 1715612470000000000", [6.6, 70]),
        ("timestamp_ms", "1715612406600 1715612470000", [6.6, 70]),
    ],
)
def test_the_heading_and_the_digits_give_the_unit(read, heading, cells, times_s):
    table = read(f"{heading},approach\n" + "".join(f"{cell},north\n" for cell in cells.split()))
    times = read_times(table, "time_s", "date")
    assert times.seconds == times_s
    assert bool(times.doubt) == (cells == "700 715")


def test_a_date_column_tells_the_days_apart(read):
    table = read("date,time,approach\n2024-05-13,08:00,north\n2024-05-14,08:01,north\n")
    assert seconds(table, "time_s", "date") == [0.0, 86460.0]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["15:00:00", "12"], "line 3: .*unlike '15:00:00'"),
        (["45425.6250694444", "45425.6258101852"], "a spreadsheet's count of days"),
        (["0.625069", "0.62581"], "a spreadsheet's count of days"),
        (["5 ms"], "'5 ms' and 'time_s' differ in unit"),
        (["07:00-07:15"], "is an interval; it needs a column `count`"),
        (["15:61:00"], "not a time like"),
        (["13:00 PM"], "not a time like"),
        (["2024-05-13 15:00", "15:01"], "line 3: only some rows have a date"),
        (["15:00Z", "15:01"], "line 3: only some rows have a time zone"),
        (["2024-02-28 15:00", "2024-02-30 15:00"], "line 3: '2024-02-30' is not a date"),
        (["1/2/2024 23:59", "1/3/2024 0:01"], "line 3: .*its day or its month first"),
        (["6:00", "14:00", "22:00", "6:00"], "line 5: .*a new day"),
    ],
)
def test_an_unclear_time_is_refused(column, cells, cause):
    with pytest.raises(InputError, match=cause):
        seconds(column(cells), "time_s", "date")
