"""What is read, what is warned of, and what is refused."""

import pickle

import pytest

from unlinked.tables import Reading, TableError, read


def read_text(text, **options):
    return read(text.encode(), Reading(**options))


@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        ("1.5\n2\n", {}, [1.5, 2]),
        ("[1.5, 2]", {}, [1.5, 2]),
        ("x^2\n1.5\n2", {}, [1.5, 2]),
        ("x\u068d,n\n1.5,a\n2,b", {}, [1.5, 2]),
        ("x\n1,5\n2,25", {}, [1.5, 2.25]),
        ("1,5\n2\n3,25", {}, [1.5, 2, 3.25]),
        ("1,5\n2,25", {"decimal": ","}, [1.5, 2.25]),
        ("1,5\n2,25", {"column": 2}, [5, 25]),
        ("a,b\n1,5\n2,25", {"column": "a"}, [1, 2]),
        ("x\n1,234\n2,500", {"decimal": "."}, [1234, 2500]),
        ("x\n1,234\n2,500", {"decimal": ","}, [1.234, 2.5]),
        ("x\n1,234\n1,200,500", {}, [1234, 1200500]),
        ("x\n1 234\n12", {}, [1234, 12]),
        ("x\n12,34,567.5\n1", {}, [1234567.5, 1]),
        ("a;b\n1.234;0,5\n12;1,5", {"column": "a"}, [1234, 12]),
        ("a,b\n1.234,u\n12,v", {}, [1.234, 12]),
        ("x\n\u22121.5\n(2.5)\n3.5-\n+4e\u22121", {}, [-1.5, -2.5, -3.5, 0.4]),
        ("x\n-$1.5\n$-2\n($3)", {}, [-1.5, -2, -3]),
        (",x\n0,5.5\n1,7\n2,1", {}, [5.5, 7, 1]),
        ("name,x\nAnn,5\nBo,7", {}, [5, 7]),
        ("Ann,5\nBo,7", {}, [5, 7]),
        ("place,2019,2020\na,1,2\nb,3,4", {"column": "2020"}, [2, 4]),
        ("2019,2020\n1.5,2\n3.5,4", {"column": 2, "header": True}, [2, 4]),
        ('x,note\n1,5" nail\n2,a\n3,6" nail\n4,"two\nlines"', {}, [1, 2, 3, 4]),
        ("x\n1\n-9.0\nrefused\n2", {"missing": [-9, "Refused"]}, [1, 2]),
        ("n,x\n" + "a,\n" * 300 + "a,1\nb,2", {}, [1, 2]),
        ("id;x\nA;1200,-\nB;1350,50\nC;980,--\nD;-5,\u2014", {}, [1200, 1350.5, 980, -5]),
        ("id;x\nA;Fr. 1'303.\u2013\nB;Fr. 12.50\nC;3.5-", {}, [1303, 12.5, -3.5]),
        ("id;x\nA;1.200,- €\nB;950 €\nC;80:-", {}, [1200, 950, 80]),
        ("n;x\n47.11;1.200\n47.19;950", {"column": "x", "decimal": ","}, [1200, 950]),
        ('id  "Net x"  w\n1  1200  51\n2  950  60', {"column": "net x"}, [1200, 950]),
        ("The x survey\nid x\n1 1200\n2 950\n3 7", {"column": "x"}, [1200, 950, 7]),
        ("Household survey, 2023\nhh,x\nA,1200\nB,950\nC,7", {"column": "x"}, [1200, 950, 7]),
        ("Household survey, 2023\nhh,x\nA,1200\nB,950\nC,7", {}, [1200, 950, 7]),
        ("Households, 2023\nhh,x\nA,1200\nB,950\nC,7", {}, [1200, 950, 7]),
        ("Households, all regions\nhh,x\nA,1200\nB,950\nC,7", {}, [1200, 950, 7]),
        ("Survey:,HBS\nYear:,2023\nhh,x\nA,1200\nB,950\nC,7", {}, [1200, 950, 7]),
        ("Survey,HBS\nWave,3\nhh,x\nA,1200\nB,950\nC,7", {"column": "x"}, [1200, 950, 7]),
        ("Variable:,x\nhh,x\nA,1200\nB,950", {"column": "x"}, [1200, 950]),
        ("hh,2023Q1,2023Q2\nA,1,2\nB,3,4", {"column": "2023q2"}, [2, 4]),
        ("hh,x\nA,refused\nB,5\nC,7", {"missing": ["refused"]}, [5, 7]),
        ('"x"\t"w"\n"3"\t1.5\t2\n"17"\t2.5\t4\n', {"column": "x"}, [1.5, 2.5]),
        ('"x" "w"\n"Fiat 128" 1.5 2\n"Valiant" 2.5 4\n', {"column": "w"}, [2, 4]),
        ('{"0": 1.5, "1": null, "5": 2}', {}, [1.5, 2]),
        ('{"Ann": 1.5, "Bo": 2}', {}, [1.5, 2]),
        ('{"0": {"x": 1, "w": 2}, "1": {"x": 3, "w": 4}}', {"column": 1}, [1, 3]),
        ('{"x": {"0": 1, "1": 2}, "w": {"0": 3, "1": 4}}', {"column": 1}, [1, 2]),
        ('{"a": {"x": 1, "w": 2}, "b": {"x": 3, "w": 4}}', {"column": "w"}, [2, 4]),
        ('{"a": {"x": 1, "w": 2}, "b": {"x": 3, "w": 4}}', {"column": "b"}, [3, 4]),
        ('{"4": {"x": 1}, "9": {"x": 3}}', {}, [1, 3]),
    ],
)
def test_the_values_are_read(text, options, values):
    assert read_text(text, **options).values.tolist() == values


@pytest.mark.parametrize(
    ("text", "options", "option", "cause"),
    [
        ("x\n1,234\n2,345", {}, "decimal", "Row 2, column 1 (x)"),
        ("n;x\na;12\nb;1.234", {}, "decimal", "Row 3"),
        ("n;x\n" + "a;12\n" * 300 + "b;1.234", {}, "decimal", "Row 302"),
        ("x\n1.5\n2.5\n731,5", {}, "decimal", "Row 4"),
        ("731,5\n2,25", {}, "delimiter", "row 1"),
        ("Income, net\n731,5\n2,25", {}, "delimiter", "row 2"),
        ("a,b\n731,2.5\n3,4.5", {}, "column", "1 (a), 2 (b)"),
        ("a,A \n731,2.5\n3,4.5", {"column": " a"}, "column", "Columns 1, 2"),
        ("Smith,refused\nJones,731\nLee,2", {"column": "z"}, "column", "no column 'z'"),
        ("731.5,2.5\n3.5,4.5", {"header": True}, "column", "columns: 1, 2"),
        ("731x\n1\n2\n3", {}, "header", "Row 1"),
        ("2019;2020\n731;2\n3;4", {"column": 1}, "header", "Row 1"),
        ("x\n731x\n1\n2\n3", {}, "missing", "Row 2"),
        ("Title\n\nx\n1\n\n2\nSmith\n3\n4", {}, "missing", "Row 7, column 1 (x)"),
        ("x\n1\n2\n731%\n4", {}, "missing", "Row 4"),
        ("x\n1\n2\n7,31,5\n4", {}, "missing", "Row 4"),
        ("x\n34\n1,20,731,500", {}, "missing", "Row 3"),
        ('x\n0\n"', {}, None, "Row 3"),
        ("[1, true, 3]", {}, "missing", "Row 2"),
        ("a,b\n1.5,2\n1,731.5,2\n3.5,4", {"column": 2}, "delimiter", "Row 3"),
        ("a,b\n" + "1.5,2\n" * 300 + "1,731.5,2", {"column": 1}, "delimiter", "Row 302"),
        ('x,n\n1,a\n2,"Smith\n3,b\n4,c', {}, None, "Row 3"),
        ("x\n1.5\n1e731", {}, None, "Row 3"),
        ("x\n$1\n€731", {}, None, "currency"),
        ("x,w\n1.5,1\n2.5,-731", {"weights": "w"}, "missing", "Row 3, column 2 (w)"),
        ("x,w\n1.5,1\n2.5,731", {"column": "w", "weights": 2}, "weights", "twice"),
        ("n;x\n47.11;1.731\n47.19;2.100", {"column": "x"}, "decimal", "Row 2"),
        ("n\tx\n2023.01\t1.200\n2023.02\t731", {"column": "x"}, "decimal", "Row 2"),
        ("n\tx\n1,2\t1,200\n3,1\t731", {"column": "x"}, "decimal", "Row 2"),
        ('[["x"], ["1.200"], [731]]', {}, "decimal", "Row 2"),
        ("id  Net x  w\n1  731  51\n2  950  60", {"column": "x"}, None, "quotes"),
        ("hh,x\nA,Smith\nB,Smith\nC,731\nD,2\nE,3", {}, "missing", "Row 2, column 2 (x)"),
        ("hh,2023\nA,refused\nB,731\nC,2\nD,4", {}, "header", "Row 1"),
        ("x\nrefused\n731\n2", {}, "missing", "Row 2, column 1 (x)"),
        ("hh,x\n,EUR\nA,731\nB,2", {}, "missing", "units or a second header, delete"),
        ("x\n731\n2\nSource: Smith", {}, "missing", "a note, delete"),
        ("x\n1\n2\n\n731x", {}, "missing", "Row 5"),
        ("n,x\n\na,1\n\nb,731\n\nc,Smith", {}, "missing", "Row 7"),
        ("n,x\na,1\nb,2\nSource: Smith, 731, 4", {"column": "x"}, "delimiter", "Delete the row"),
        ("n,v\nrent,731\nx,5\nfood,7", {"column": "x"}, "column", "no column 'x'"),
        ('"n","x"\n"3",731,48\n"7",12,50', {"column": "x"}, "delimiter", "Row 2"),
        ('{"a": {"x": 1, "w": 2}, "b": {"x": 731, "w": 4}}', {"column": 1}, "column", "records"),
        ("", {}, None, "empty"),
        ("x\n", {}, None, "no records"),
        ("x\nNA\nNA", {}, None, "no records"),
    ],
)
def test_an_error_names_the_cause_and_no_value(text, options, option, cause):
    with pytest.raises(TableError) as caught:
        read_text(text, **options)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.option == option
    assert cause in str(error)
    assert "731" not in str(error)
    assert "Smith" not in str(error)


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ("x\n1\nNA\n.\n\n2\n\n", "missing_values", "3 of 5 rows"),
        ("NA\n1\n2", "missing_values", "1 of 3 rows"),
        ("x\n1\n99999\n99999\n5", "suspect_code", "are 99999"),
        ("x\n" + "4\n6\n-9\n" * 9, "suspect_code", "are -9"),
        ("n,x\na,1.5\nb,2\nc,4\nTotal,7.5", "total_row", "row 5"),
        ("1.234\n2.345", "decimal_assumed", "three digits"),
        ("n,x\na,1.303\nb,950", "decimal_assumed", "a point"),
        ("n,x\na,12.500\nb,0", "decimal_assumed", "a point"),
        ("Title\nx\n1\n2", "title_skipped", "row 3"),
        ("x,n\n1,a\n2\n4,b", "short_rows", "row 3"),
    ],
)
def test_a_warning_owns_up(text, code, words):
    [warning] = read_text(text).warnings
    assert warning.code == code
    assert words in warning.message


def test_a_mark_from_another_column_is_owned_up_to():
    found = read_text("a;b\n1.234;0,5\n950;1,5", column="a")
    assert found.values.tolist() == [1234, 950]
    assert [warning.code for warning in found.warnings] == ["decimal_assumed"]


@pytest.mark.parametrize("cells", ["1.234 2.500", "1.234 0.123 950", "1.234 1.5 950", "1.234 12"])
def test_plain_decimals_bring_no_warning(cells):
    text = "x,y\n" + "".join(f"{cell},0.5\n" for cell in cells.split())
    assert not read_text(text, column="x").warnings


def test_ordinary_values_are_not_suspect():
    assert not read_text("\n".join(map(str, [*range(-20, 120)] * 5))).warnings


def test_rows_are_dropped_together():
    text = "y,w,s,again\n1,2,=1+1,3\n4,,b,5\n6,7, <script> ,8\n9,1,,2\n"
    found = read_text(text, weights="w", strata="s", repeat="again")
    assert (found.name, found.values.tolist()) == ("y", [1, 6])
    assert (found.weights.tolist(), found.repeat.tolist()) == ([2, 7], [3, 8])
    assert [found.strata.names[code] for code in found.strata.codes] == ["=1+1", "<script>"]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("x,s\n0.5,10\n1.5,2.0", (2, 10)),
        ('{"x": [0.5, 1.5], "s": [10, 2.0]}', (2, 10)),
        ("x,s\n0.5,01\n1.5,1", ("01", "1")),
    ],
)
def test_labels_are_whole_numbers_only_if_nothing_is_lost(text, names):
    assert read_text(text, strata="s").strata.names == names


def test_a_name_asked_for_settles_the_code_page():
    data = "příjem;věk\n1,5;30\n2,5;40".encode("cp1250")
    assert read(data, Reading(column="Příjem")).values.tolist() == [1.5, 2.5]


def test_a_number_cut_at_its_comma_is_not_read_in_silence():
    cut = read_text("n,x,note\na,572,\nb,1,303,\nc,940,", column="x")
    assert [(w.code, "row 3" in w.message) for w in cut.warnings] == [("long_rows", True)]
    assert not read_text("n,x\n7,572,\n8,303,\n9,940,", column="x").warnings
    assert not read_text("n;x\na;5,5\nb;1,25;\nc;9,5", column="x").warnings
