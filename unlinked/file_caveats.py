"""The texts of warnings from reading a file. In a study, only its own provider sees them."""

FILE_TEXTS = {
    "encoding_assumed": (
        "The file is not UTF-8, and was read as {encoding}. If names or labels look wrong, name "
        "its encoding."
    ),
    "decimal_assumed": (
        "The decimal mark of {column} was taken to be a {mark}. {why}. If that is wrong, values "
        "are out by a factor of 1,000: set the decimal mark."
    ),
    "header_assumed": "Row {row} was read as a record. If it names a year, say it is a header.",
    "title_skipped": (
        "The records were read from row {row} on. What stands above {what} was taken as a title."
    ),
    "notes_skipped": "Below an empty row, the last {what}, and not read.",
    "fields_skipped": "{count} of the JSON object's fields held no array, and went unread.",
    "short_rows": (
        "{count:,} of the rows, first row {row}, had too few cells. Those at the end were taken "
        "to be missing: check that the others have not shifted."
    ),
    "long_rows": (
        "{count:,} of the rows, first row {row}, had more cells than others. If a number there "
        "holds a comma, it was cut in two: put quotes round it."
    ),
    "blank_line": (
        "Row {row} is blank, so your program may number the records otherwise than the donors do. "
        "Delete it and fit again before you join the files by row number."
    ),
    "missing_values": (
        "{dropped:,} of {total:,} rows {were} dropped for a missing value: {counts}. The first is "
        "row {row}."
    ),
    "label_assumed/kept": (
        "{word} in {column} was read as a label. If it marks a missing value, name it as a "
        "missing code."
    ),
    "label_assumed/gap": (
        "NA in {column} was read as a missing value, as R writes one. If it is a label, rename "
        "it, or put it in double quotes in a CSV file."
    ),
    "links_dropped": (
        "{count:,} of {total:,} candidates were left out, since one of their records was dropped "
        "for a missing value. The other links are not affected."
    ),
    "links_dropped/within": (
        "{count:,} of the candidates joined two records of the same source, and were left out."
    ),
    "links_assumed/rows": (
        "The ids were read as row numbers, counted from {first}. If they are not, name each "
        "sample's column of ids."
    ),
    "links_assumed/bare": (
        "The links were read with no score. If column {column} holds one, name it as the score."
    ),
    "links_assumed/sum": (
        "The sum of the {count} columns of comparisons was taken as the score. To use one "
        "column alone, name it as the score."
    ),
    "fixed_width": (
        "Each line was read as one number, but the lines look like fixed-width fields with nothing "
        "between them. If they are, split them by the file's codebook and save them as CSV."
    ),
    "labelled_codes": (
        "{count:,} of the values in {column} {has} a value label: {labels}. They were read as "
        "numbers. If they stand for no amount, name them as missing codes."
    ),
    "labelled_codes/all": (
        "Every value in {column} has a value label: {labels}. So the column seems to hold codes "
        "of categories, which were read as amounts. Choose a column of the amounts themselves."
    ),
    "labels_by_code": (
        "In {what}, value labels that differ between the files met by their code: {pairs}. "
        "If they mean different things, recode one file."
    ),
    "suspect_code": (
        "{count:,} of the values in {column} {are} {code:.12g}, which often marks a missing "
        "value. If so, name it as a missing code: it was read as a number."
    ),
    "flagged_values": (
        "There are flags in {cells}: {flags}. The first is in row {row}. A number with a flag was "
        "read as it stands, and a flag with no number as missing. The file's publisher says what "
        "each means."
    ),
    "bounded_values": (
        "There is only a bound, such as <5 or 100+, in {cells}. The first is in row {row}. Each "
        "was read at its bound, so that end of the curve is in doubt."
    ),
    "trailing_minus/bound": (
        "A minus follows the number in {cells}, first in row {row}. No other value is lower, so it "
        "was read as a bottom code ('or less'), at its bound. If the number is negative, put the "
        "minus first."
    ),
    "trailing_minus/negative": (
        "A minus follows the number in {cells}, first in row {row}, and was read as a negative "
        "sign. If it marks a bottom code ('or less'), put < before the number instead."
    ),
    "percent_values": "The values in {column} were read in percent: 50% is 50, and not 0.5.",
    "column_assumed": (
        "Column {column} was read, as the only one of plain numbers. If you meant one with "
        "percentages, bounds or flags, choose it: {others}."
    ),
    "total_row": (
        "A total may have been read as a record: {row} {why}.{more} Delete any row that sums up "
        "others."
    ),
    "stray_row": (
        "What looks like {what}, in {rows}, was read as a record. If it is none, delete the row."
    ),
}
