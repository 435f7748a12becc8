"""Protection of records: private summaries, added noise, and the disclosure rules of a study."""

from unlinked.data.summary import Summary, SummaryTerms
from unlinked.privacy.added_noise import Noised, add_noise
from unlinked.privacy.cost import Cost, expected_cost
from unlinked.privacy.mechanism import MissingExtraError
from unlinked.privacy.summaries import BoundsWarning, summarise

__all__ = [
    "BoundsWarning",
    "Cost",
    "MissingExtraError",
    "Noised",
    "Summary",
    "SummaryTerms",
    "add_noise",
    "expected_cost",
    "summarise",
]
