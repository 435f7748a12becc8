"""Any table, however it is saved, is read as it was; any bytes are read or plainly refused."""

import csv
import io

import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st

from tests.support.examples import examples
from unlinked.tables import Reading, TableError, read

CENTS = st.integers(-(10**11), 10**11)
NOTES = st.text(st.sampled_from("ab é,;\t\"\n'=1"), max_size=6).map("n{}".format)


def outcome(data, **options):
    try:
        return read(data, Reading(**options))
    except TableError as error:
        return error


@st.composite
def saved_tables(draw):
    rows = draw(st.lists(st.tuples(st.none() | CENTS, NOTES), min_size=1, max_size=12))
    rows.insert(draw(st.integers(0, len(rows))), (draw(CENTS), "note"))
    decimal, group = draw(
        st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", " ")])
    )
    dress = draw(st.sampled_from(["{}", " {} ", "€{}", "{} kr"]))
    marks = str.maketrans({".": decimal, ",": group, "-": draw(st.sampled_from("-\u2212"))})
    gap = draw(st.sampled_from(["", "NA", "."]))

    def cell(cents):
        return gap if cents is None else dress.format(f"{cents / 100:,.2f}".translate(marks))

    text, order = io.StringIO(), draw(st.sampled_from([1, -1]))
    writer = csv.writer(
        text,
        delimiter=draw(st.sampled_from(",;\t|")),
        lineterminator=draw(st.sampled_from(["\n", "\r\n"])),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    )
    writer.writerows(draw(st.sampled_from([[], [["Incomes"], []]])))
    writer.writerow(["Income", "remark"][::order])
    writer.writerows([cell(cents), note][::order] for cents, note in rows)
    data = text.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])))
    return data, writer.dialect.delimiter, [cents for cents, _ in rows]


@examples(150)
@given(saved_tables(), st.booleans())
def test_a_table_is_read_as_it_was_written(table, name_delimiter):
    data, delimiter, cents = table
    found = outcome(data, column="income", delimiter=delimiter if name_delimiter else None)
    # Notes that are full of delimiters can hide the real one. A refusal is no misreading.
    assume(name_delimiter or not isinstance(found, TableError))
    assert found.values.tolist() == [each / 100 for each in cents if each is not None]
    assert ("missing_values" in {each.code for each in found.warnings}) == (None in cents)


PIECES = [*(bytes([byte]) for byte in b'0159.,;-e \t\r\n"[]{}:x\xe9\x00'), b"NA", b"sep=", b"1,234"]


@examples(150)
@given(st.lists(st.sampled_from(PIECES), max_size=40).map(b"".join))
def test_any_bytes_give_finite_numbers_or_a_table_error(data):
    found = outcome(data, column=1)
    if isinstance(found, TableError):
        assert "damaged" not in str(found)
    else:
        assert found.values.size
        assert np.isfinite(found.values).all()
