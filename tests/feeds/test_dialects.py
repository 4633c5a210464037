import gzip
from datetime import datetime
from random import Random

import pytest

from backtester.dates import to_instant
from backtester.errors import InputError
from backtester.feeds import Source, decode_text
from backtester.feeds.tables import limits
from tests.feeds import dialects
from tests.feeds.replaying import at, play

FIELDS = ("instant", "symbol", "open", "close", "volume")


def expected(rows):
    return [(to_instant(day), *rest) for day, *rest in rows]


@pytest.mark.parametrize("seed", range(12))
def test_a_table_in_any_dialect_reads_back(folder, seed):
    random = Random(seed)
    for _ in range(10):
        rows = dialects.invented_rows(random)
        assert folder.play(dialects.as_text(rows, random)).values(*FIELDS) == expected(rows)


@pytest.mark.parametrize("suffix", dialects.CONTAINERS)
def test_a_table_in_any_container_reads_back_whatever_its_name(folder, suffix):
    rows = dialects.invented_rows(Random(1))
    assert folder.play(dialects.CONTAINERS[suffix](rows), "bars.dat").values(*FIELDS) == expected(
        rows
    )


@pytest.mark.parametrize("suffix", dialects.CONTAINERS)
def test_damaged_input_is_read_or_refused_with_its_name(folder, suffix):
    random = Random(suffix)
    whole = dialects.CONTAINERS[suffix](dialects.invented_rows(random, days=3))
    refusals = []
    for _ in range(30):
        damaged = bytearray(whole[: random.choice([len(whole), random.randrange(1, len(whole))])])
        for _ in range(3):
            damaged[random.randrange(len(damaged))] = random.randrange(256)
        try:
            folder.play(bytes(damaged), "damaged.dat")
        except InputError as error:
            refusals.append(str(error))
    assert refusals
    assert all("damaged.dat" in refusal for refusal in refusals)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1,234.50", 1234.5),
        ("1.234,50", 1234.5),
        ("1,234,567", 1234567),
        ("12,34,567.5", 1234567.5),
        ("0,125", 0.125),
        ("-.47", -0.47),
        ("\u22123.5", -3.5),
        ("(3.50)", -3.5),
        ("3.50-", -3.5),
        ("-$3.50", -3.5),
        ("R 1 234,5", 1234.5),
        ("1.32M", 1_320_000),
        ("1.5E-3", 0.0015),
        ("5.69%", 0.0569),
    ],
)
def test_numbers(folder, cell, value):
    assert folder.play(f"Date\tClose\n2024-01-02\t{cell}\n").values("close") == [value]


@pytest.mark.parametrize(
    "cell", ["12,34,5", "1.2.3", "about 5", "#DIV/0!", "--5", "(5", "inf", "1e999"]
)
def test_a_cell_that_is_no_number_is_named(folder, cell):
    message = folder.refusal(f"Date\tClose\n2024-01-02\t1.5\n\n2024-01-03\t{cell}\n")
    assert f"XYZ.csv, line 4, column 'Close': {cell!r}" in message


@pytest.mark.parametrize(
    ("cell", "point", "comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)]
)
def test_a_lone_separator_is_never_guessed(folder, cell, point, comma):
    text = f"Date;Close\n2024-01-02;{cell}\n2024-01-03;900\n"
    assert 'Set decimal = "."' in folder.refusal(text)
    assert folder.play(text, decimal=".").bars[0].close == point
    assert folder.play(text, decimal=",").bars[0].close == comma


@pytest.mark.parametrize(
    "text",
    [
        "Date Open Close\n2024-01-02 1.5 2.5\n2024-01-03 3.5 4.5\n",
        "Invented\n\n      Date  Open   Close \n2024-01-02   1.5     2.5\n2024-01-03   3.5  4.5 \n",
        '"Trade Date" Open Close\n"2024-01-02" 1,5 2,5\n"2024-01-03" 3,5 4,5\n',
        "20240102 1.5 9 1 2.5\n20240103 3.5 9 1 4.5\n",
    ],
)
def test_spaces_split_a_table_that_nothing_else_does(folder, text):
    assert folder.play(text).values("instant", "open", "close") == [
        (at("2024-01-02"), 1.5, 2.5),
        (at("2024-01-03"), 3.5, 4.5),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "Date Adj Close Volume\n2024-01-02 1.5 100\n",
        "Date        Open  Close\n2024-01-02        2.5  \n2024-01-03  3.5   4.5\n",
        "Date Close\n2024-01-02 16:00 1.5\n",
    ],
)
def test_cells_between_spaces_are_never_matched_to_headings_by_guess(folder, text):
    assert "line 2: split by spaces" in folder.refusal(text)


def test_another_column_settles_a_lone_separator(folder):
    assert folder.play("Date;Close;Volume\n2024-01-02;7,5;1.234\n").values("volume") == [1234]


def test_a_column_cannot_mix_decimal_marks(folder):
    assert "line 4" in folder.refusal(
        "Date;Close\n2024-01-02;7,5\n2024-01-03;7,6\n2024-01-04;7.7\n"
    )


@pytest.mark.parametrize(
    ("cell", "instant"),
    [
        ("2024-03-15T16:00:00-04:00", "2024-03-15T20:00"),
        ("2024-03-15 20:00:00.25+0530", "2024-03-15T14:30:00.25"),
        ("3/15/2024 4:05 PM", "2024-03-15T16:05"),
        ("3/15/2024 12:05 AM", "2024-03-15T00:05"),
        ("20240315 160500", "2024-03-15T16:05"),
        ("202403151605", "2024-03-15T16:05"),
        ("15 März 2024", "2024-03-15"),
        ("March 15th, 2024", "2024-03-15"),
        ("15MAR2024", "2024-03-15"),
        ("2024年3月15日", "2024-03-15"),
        ("2024-02", "2024-02-29"),
        ("1710518700", "2024-03-15T16:05"),
        ("1710518700000", "2024-03-15T16:05"),
        ("45366", "2024-03-15"),
    ],
)
def test_times(folder, cell, instant):
    assert folder.play(f"time;symbol;close\n{cell};A;1.5\n").values("instant") == [at(instant)]


def test_day_and_month_order_is_never_guessed(folder):
    text = "Date,Close\n01/02/2024,1\n01/03/2024,2\n"
    assert "line 2, column 'Date': '01/02/2024'" in folder.refusal(text)
    assert 'date_order = "dmy" or date_order = "mdy"' in folder.refusal(text)
    assert folder.play(text, date_order="dmy").bars[0].instant == at("2024-02-01")
    assert folder.play(text + "01/13/2024,3\n").bars[0].instant == at("2024-01-02")
    assert "line 4" in folder.refusal(text + "01/13/2024,3\n", date_order="dmy")


def test_year_first_with_two_digits_is_not_taken_for_day_first(folder):
    text = "Date,Close\n24/03/14,1\n24/03/15,2\n"
    assert 'date_order = "ymd"' in folder.refusal(text)
    assert folder.play(text, date_order="ymd").bars[0].instant == at("2024-03-14")


def test_a_doubtful_century_is_refused(folder):
    assert "century" in folder.refusal("Date,Close\n12/31/68,1\n01/02/69,2\n")


def test_files_of_one_shape_settle_the_order_for_each_other(folder):
    folder.write("Date,Close\n02/01/2024,1\n", "a.csv")
    folder.write("Date,Close\n15/01/2024,2\n", "b.csv")
    assert play(folder.path).values("instant") == [at("2024-01-02"), at("2024-01-15")]
    folder.write("Date,Close\n01/16/2024,3\n", "c.csv")
    with pytest.raises(InputError, match=r"a\.csv.*date_order"):
        play(folder.path)


def test_local_times_cross_a_clock_change(folder):
    rows = "".join(f"2024-11-03 {clock},A,1\n" for clock in ("01:00", "01:30", "01:00", "01:30"))
    played = folder.play("time,symbol,close\n" + rows, time_zone="America/New_York")
    assert [f"{bar.time:%H:%M}" for bar in played.bars] == ["05:00", "05:30", "06:00", "06:30"]
    skipped = "time,symbol,close\n2024-03-10 02:30,A,1\n"
    assert "clocks change" in folder.refusal(skipped, time_zone="America/New_York")


def test_midnight_in_a_workbook_of_times_stays_midnight(folder):
    rows = [["time", "close"], [datetime(2024, 1, 2), 1], [datetime(2024, 1, 2, 1), 2]]
    played = folder.play(dialects.as_xlsx(("S", rows)), "A.xlsx")
    assert played.values("instant") == [at("2024-01-02T00:00"), at("2024-01-02T01:00")]


def test_a_workbook_whose_dates_were_half_converted_is_refused(folder):
    rows = [["Date", "Close"], [datetime(2024, 12, 1), 1], ["13/01/2024", 2]]
    assert "misreads day and month" in folder.refusal(dialects.as_xlsx(("S", rows)), "A.xlsx")


def test_sheets_of_one_shape_are_named_for_their_symbols(folder):
    book = dialects.as_xlsx(*((name, [["Date", "Close"], ["2024-01-02", 5]]) for name in "AB"))
    assert folder.play(book, "book.xlsx").values("symbol") == ["A", "B"]
    assert folder.play(book, "book.xlsx", sheet="B", symbol="X").values("symbol") == ["X"]
    assert "no sheet 'C'" in folder.refusal(book, "book.xlsx", sheet="C")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "has no data"),
        ("Date,Close\n", "has no data"),
        ("Date,Close\n2024-01-02,N/A\n", "has no data"),
        ("<!DOCTYPE html><html>Denied</html>", "web page"),
        ('{"error": "quota"}', "JSON"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not text"),
        ("Date,Close\n2024-01-02,1,234.5\n", "line 2: 3 cells where the table has 2"),
        ("Date,Close,Volume\n2024-01-02,101.5,7\n2024-01-03,10", "line 3: the file stops"),
        ('Date,Close,Note\n2024-01-02,1,"a\n2024-01-03,2,b\n2024-01-04,3,c\n', "line 2: a quote"),
        ("Date,Close\n2024-02-30,1\n2024-03-01,2\n", "line 2, column 'Date': '2024-02-30'"),
        ("Date,Close\n2024-03-01,1\n2024-03-0x,2\n", "line 3, column 'Date'"),
        ("Date,Close\n2024-03-01,1\n,2\n", "line 3: the row has no time"),
        ("Date,Close,Close\n2024-03-01,1,2\n", "2 columns headed 'Close'"),
        ("time,symbol,clsoe\n2024-03-01,A,1\n", "no column of prices"),
    ],
)
def test_bad_files_are_refused_with_the_cause(folder, content, cause):
    message = folder.refusal(content)
    assert cause in message
    assert "XYZ.csv" in message


def test_no_row_goes_without_a_notice(folder):
    text = "Date,Close\n2024-01-02,1\n2024-01-03,.\n2024-01-04,oops\n2024-01-05,2\nTotal,3\n"
    played = folder.play(text, skip_bad_rows=True)
    assert played.values("close") == [1, 2]
    assert "1 row with no value" in played.said("empty_rows")
    assert "1 row like line 4, column 'Close': 'oops'" in played.said("skipped_rows")
    assert "'Total 3'" in played.said("assumption")
    assert folder.play(text, replace={"oops": "1.5"}).values("close") == [1, 1.5, 2]
    assert folder.play(text, missing=["oops", 1]).values("close") == [2]


def test_what_is_passed_over_is_reported(folder):
    played = folder.play("2024-01-01,5,6\nDate,A,Remarks\n2024-01-02,1,fine\n")
    assert "'2024-01-01 5 6' is above the header" in played.said("assumption")
    assert "'Remarks' is not read" in played.said("assumption")
    ragged = "symbol,time,close,volume\n#AB,2024-01-02,1\n#AB,2024-01-03,2,9\n"
    assert folder.play(ragged).values("close") == [1, 2]


def test_daily_rows_at_local_midnight_are_flagged_unless_headed_as_dates(folder):
    text = "time,close\n2024-01-02 00:00-05:00,1\n"
    assert "local midnights" in folder.play(text).said("assumption")
    assert folder.play(text.replace("time", "Date")).values("instant") == [at("2024-01-02")]


def test_leading_gaps_do_not_hide_an_unknown_header(folder):
    played = folder.play("Quand,Taux\n2024-01-02,ND\n2024-01-03,2.5\n")
    assert played.values("symbol", "close") == [("Taux", 2.5)]


def test_a_code_page_is_reported_and_can_be_named(folder):
    raw = "time,symbol,close\n2024-01-02,ŻABKA,1\n".encode("cp1250")
    assert "read as cp1252" in folder.play(raw).said("assumption")
    assert folder.play(raw, encoding="cp1250").values("symbol") == ["ŻABKA"]


@pytest.mark.parametrize("encoding", dialects.ENCODINGS)
def test_text_is_decoded_with_unix_line_ends(encoding):
    assert (
        decode_text('name = "é"\r\ncash = 1\r\n'.encode(encoding), "run")
        == 'name = "é"\ncash = 1\n'
    )


def test_limits(folder, monkeypatch):
    assert "line 2: longer than the limit" in folder.refusal("Date,Close\n" + "1" * 2**21)
    assert "the limit is 20,000" in folder.refusal("," * 20_000 + "\n")
    nested = b"Date,Close\n2024-01-02,1\n"
    for _ in range(5):
        nested = gzip.compress(nested)
    assert "packed more than 3 times" in folder.refusal(nested)
    assert "200 times its size" in folder.refusal(gzip.compress(b"\n" * 2**20) * 100)
    monkeypatch.setattr(limits, "MAX_WORKBOOK_CELLS", 100)
    assert "limit of 100 cells" in folder.refusal(dialects.as_xlsx(("S", [[1] * 11] * 10)))
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    for content in (b"\n" * 1001, gzip.compress(b"\n" * 1001), dialects.as_zip(a=b"\n" * 1001)):
        assert "more than the limit" in folder.refusal(content)


def test_paths(folder):
    for name in ("in [1]/A.csv", "in [1]/B.csv", "in [1]/README.txt", "in [1]/.hidden.csv"):
        folder.write("Date,Close\n2024-01-02,1\n", name)
    assert play(folder.path / "in [1]").values("symbol") == ["A", "B"]
    assert play(str(folder.path / "in [1]" / "B*.csv")).values("symbol") == ["B"]
    assert play(folder.path / "**" / "A.csv").values("symbol") == ["A"]
    for path, cause in (
        ("in [1]/AA.csv", r"AA\.csv does not exist\. Did you mean 'A\.csv'"),
        ("*.parquet", "no data file matches"),
        (".", "has no data"),
    ):
        with pytest.raises(InputError, match=cause):
            play(Source(folder.path / path))
