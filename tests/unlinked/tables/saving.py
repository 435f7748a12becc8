"""One table, saved in every form."""

import gzip
import io
import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import xlwt

CLEAN = (Path(__file__).parents[3] / "examples" / "engel.csv").read_bytes()
FRAME = pd.read_csv(io.BytesIO(CLEAN))
NAMES, ROWS = list(FRAME), FRAME.to_numpy().tolist()


def text(number=repr, delimiter=",", end="\n", top="income{0}foodexp{1}", encoding="utf-8"):
    body = "".join(delimiter.join(map(number, row)) + end for row in ROWS)
    return (top.format(delimiter, end) + body).encode(encoding)


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def written(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def workbook(engine="openpyxl", **sheets):
    def write(stream):
        with pd.ExcelWriter(stream, engine=engine) as book:
            for name, rows in sheets.items():
                width = max(map(len, rows))
                even = [row + [None] * (width - len(row)) for row in rows]
                pd.DataFrame(even).to_excel(book, sheet_name=name, header=False, index=False)

    return written(write)


def xls():
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for i, row in enumerate([NAMES, *ROWS]):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell)
    return written(book.save)


def statistical(write, **options):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        write(FRAME, str(path), **options)
        return path.read_bytes()


TITLE = "Ménages, 1857{1}{1}income{0}foodexp{1}"
NAMED = {
    "tsv": lambda: text(delimiter="\t"),
    "pipes": lambda: text(delimiter="|"),
    "aligned": lambda: text("{:10.2f}".format, " "),
    "padded": lambda: text(" {} ".format, top=" INCOME , FoodExp \n"),
    "quoted": lambda: text('"{}"'.format),
    "bom": lambda: text(encoding="utf-8-sig"),
    "utf-16": lambda: text(delimiter="\t", end="\r\n", encoding="utf-16"),
    "utf-16 unmarked": lambda: text(encoding="utf-16-be"),
    "cp1252": lambda: text(lambda v: f"{german(v)} €", ";", top=TITLE, encoding="cp1252"),
    "cp1251": lambda: text(top="Доходы семей\nincome,foodexp\n", encoding="cp1251"),
    "cr": lambda: text(end="\r"),
    "empty rows": lambda: text(end="\n\n,\n"),
    "trailing delimiter": lambda: text(end=",\n", top="income,foodexp\n"),
    "decimal commas": lambda: text(lambda v: repr(v).replace(".", ","), ";"),
    "sep line": lambda: text(german, ";", top="sep=;\nincome;foodexp\n"),
    "dollars": lambda: text('"${:,.2f}"'.format),
    "swiss": lambda: text(lambda v: f"CHF {v:,.2f}".replace(",", "'"), ";"),
    "french": lambda: text(lambda v: german(v).replace(".", "\u202f"), ";"),
    "title": lambda: text(top=TITLE),
    "notes": lambda: text(top='"Two\nlines",\nYear,1857\n\nincome,foodexp\n'),
    "r table": lambda: FRAME.to_csv(sep=" ", index_label=False).encode(),
    "gzip": lambda: gzip.compress(CLEAN),
    "json records": lambda: FRAME.to_json(orient="records").encode(),
    "json lines": lambda: FRAME.to_json(orient="records", lines=True).encode(),
    "json split": lambda: FRAME.to_json(orient="split").encode(),
    "json indexed": lambda: FRAME.to_json().encode(),
    "json columns gzip": lambda: gzip.compress(json.dumps(FRAME.to_dict("list")).encode()),
    "xlsx": lambda: workbook(notes=[["About"]], data=[["Engel"], [], NAMES, *ROWS]),
    "xlsx of text": lambda: workbook(data=[NAMES, *([german(a), b] for a, b in ROWS)]),
    "ods": lambda: workbook("odf", data=[NAMES, *ROWS]),
    "xls": xls,
    "parquet": lambda: written(pl.read_csv(CLEAN).write_parquet),
    "npy records": lambda: written(lambda to: np.save(to, FRAME.to_records(index=False))),
    "stata": lambda: statistical(pyreadstat.write_dta),
    "old stata": lambda: written(lambda to: FRAME.to_stata(to, version=114)),
    "spss": lambda: statistical(pyreadstat.write_sav, compress=True),
    "sas": lambda: statistical(pyreadstat.write_xport),
}
UNNAMED = {
    "no header": lambda: text(top=""),
    "title and no header": lambda: text(top="Engel\n"),
    "xlsx without header": lambda: workbook(data=ROWS),
    "json rows": lambda: json.dumps(ROWS).encode(),
    "npy": lambda: written(lambda to: np.save(to, np.array(ROWS))),
    "npy by column": lambda: written(lambda to: np.save(to, np.array(ROWS, ">f8", order="F"))),
}
