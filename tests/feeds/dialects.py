"""Writes a table of bars as people and programs save one, with no help from the reader."""

import bz2
import csv
import gzip
import io
import lzma
import struct
import zipfile
from datetime import date, timedelta

import openpyxl
import pandas as pd

HEADER = ["time", "symbol", "open", "close", "volume"]
DATES = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%Y%m%d",
    "%b %d, %Y",
    "%d-%b-%y",
    "%m/%d/%y",
]
DATES += ["%Y/%m/%d", "%A, %d %B %Y", "%Y-%m-%d 00:00:00"]
MARKS = [(".", ""), (".", ","), (",", ""), (",", "."), (",", "\u00a0"), (".", "'")]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def invented_rows(random, days=25):
    first = date(1995, 1, 1) + timedelta(random.randrange(10_000))
    return [
        [
            first + timedelta(day),
            symbol,
            None if day and random.random() < 0.1 else random.randrange(90_000, 130_000) / 100,
            random.randrange(90_000, 130_000) / 100,
            float(random.randrange(1, 3_000_000)),
        ]
        for day in range(days)
        for symbol in ("ABC", "NESTLÉ")
    ]


def as_text(rows, random):
    point, group = random.choice(MARKS)
    money = random.choice(["{}", "${}", "{} €", " {} ", "USD {}"])
    spelling, gap = random.choice(DATES), random.choice(["", ".", "ND", "NC", "N/A", "null", "--"])

    def number(value, digits):
        return f"{value:,.{digits}f}".translate({ord("."): point, ord(","): group})

    cells = [
        [day.strftime(spelling), symbol]
        + [gap if price is None else money.format(number(price, 2)) for price in prices]
        + [number(volume, 0)]
        for day, symbol, *prices, volume in rows
    ]
    random.shuffle(cells)
    restyle = random.choice([str, str.upper, str.title, " {} ".format])
    order = random.sample(range(len(HEADER)), len(HEADER))
    table = [[row[i] for i in order] for row in [list(map(restyle, HEADER)), *cells]]
    table.insert(random.randrange(1, len(table)), random.choice([[], [""] * 5]))
    above = random.choice([[], [["Prices, invented"], []], [["Exported", "2024-01-05"]]])
    below = random.choice([[], [[], ["Source: invented; not for trading"]]])
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=random.choice(",;\t|"),
        lineterminator=random.choice(["\n", "\r\n", "\r"]),
        quoting=random.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows(above + table + below)
    return text.getvalue().encode(random.choice(ENCODINGS))


def as_native(rows):
    return as_frame(rows).to_csv(index=False).encode()


def as_frame(rows):
    return pd.DataFrame(rows, columns=HEADER)


def as_xlsx(*tables):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in tables:
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def as_xls(rows):
    """The least that Excel 97's format needs: one sheet of labels and numbers, in a container."""

    def record(kind, body):
        return struct.pack("<HH", kind, len(body)) + body

    def begin(kind):
        return record(0x0809, struct.pack("<HHHHII", 0x0600, kind, 0, 0, 0, 0))

    def cell(row, column, value):
        place = struct.pack("<HHH", row, column, 0)
        if isinstance(value, float):
            return record(0x0203, place + struct.pack("<d", value))
        text = "" if value is None else str(value)
        return record(0x0204, place + struct.pack("<HB", len(text), 1) + text.encode("utf-16-le"))

    end = record(0x000A, b"")
    stream = begin(5) + record(0x0085, struct.pack("<IHBB", 37, 0, 1, 0) + b"S") + end + begin(16)
    stream += b"".join(cell(r, c, v) for r, row in enumerate(rows) for c, v in enumerate(row)) + end
    sectors = max(8, -(-len(stream) // 512))
    last, free = 0xFFFFFFFE, 0xFFFFFFFF
    links = [0xFFFFFFFD, last, *range(3, sectors + 2), last]

    def entry(name, kind, child, start, size):
        title = (name + "\0").encode("utf-16-le")
        tree = struct.pack("<HBBIII", len(title), kind, 1, free, free, child)
        return title.ljust(64, b"\0") + tree + bytes(36) + struct.pack("<IQ", start, size)

    head = bytes.fromhex("d0cf11e0a1b11ae1") + bytes(16) + struct.pack("<5H6x", 62, 3, 0xFFFE, 9, 6)
    head += struct.pack("<10I", 0, 1, 1, 0, 4096, last, 0, last, 0, 0)
    entries = entry("Root Entry", 5, 1, last, 0) + entry("Workbook", 2, free, 2, sectors * 512)
    table = struct.pack(f"<{len(links)}I", *links)
    parts = (head.ljust(512, b"\xff"), table.ljust(512, b"\xff"), entries.ljust(512, b"\0"))
    return b"".join(parts) + stream.ljust(sectors * 512, b"\0")


def as_zip(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.csv", content)
    return file.getvalue()


CONTAINERS = {
    "csv": as_native,
    "csv.gz": lambda rows: gzip.compress(as_native(rows), mtime=0),
    "csv.bz2": lambda rows: bz2.compress(as_native(rows)),
    "csv.xz": lambda rows: lzma.compress(as_native(rows)),
    "zip": lambda rows: as_zip(late=as_native(rows[7:]), early=as_native(rows[:7])),
    "parquet": lambda rows: as_frame(rows).to_parquet(),
    "xlsx": lambda rows: as_xlsx(
        ("Read me", [["Invented"]]), ("Bars", [["Bars"], [], HEADER, *rows])
    ),
    "xls": lambda rows: as_xls([HEADER, *rows]),
}
