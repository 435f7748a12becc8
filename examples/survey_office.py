"""Y's provider adds noise to its food budgets before they leave its machine.

Usage: survey_office.py INVITATION. It needs OpenDP, which the `privacy` extra installs.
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
food = np.genfromtxt(Path(__file__).with_name("engel.csv"), delimiter=",", names=True)["foodexp"]

with Client(invitation["url"]) as client:
    study = client.study(invitation["study"], invitation["token"])
    # A weak guarantee: 235 households can bear little noise.
    receipt = study.upload(food, clamp=(0, 2000), epsilon=20, partner_secret=phrase)

print(f"Sent {receipt.count} food budgets, with epsilon = {receipt.epsilon}")
