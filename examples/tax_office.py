"""X's provider reads the terms, and sends its incomes if it accepts them.

Usage: tax_office.py INVITATION
Set UNLINKED_PARTNER_SECRET to the phrase agreed with the other office, if there is one.
"""

import json
import os
import sys
from pathlib import Path

import numpy as np

from unlinked.client import Client

invitation = json.loads(Path(sys.argv[1]).read_text())
phrase = os.environ.get("UNLINKED_PARTNER_SECRET")
incomes = np.genfromtxt(Path(__file__).with_name("engel.csv"), delimiter=",", names=True)["income"]

with Client(invitation["url"]) as client:
    study = client.study(invitation["study"], invitation["token"])
    terms = study.show().terms
    if not terms.variables or terms.variables["x"].get("unit") != "francs a year":
        sys.exit("Refused: this office's incomes are in francs a year.")
    if terms.disclosure["min_count"] < 10:
        sys.exit("Refused: this office releases nothing that rests on fewer than 10 households.")
    # Sorted, so that the order of the file cannot link the records.
    receipt = study.upload(np.sort(incomes), partner_secret=phrase)

print(f"Sent {receipt.count} incomes to {terms.title!r}; SHA-256 {receipt.sha256}")
