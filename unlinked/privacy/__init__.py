"""Protection of records: noise that a provider adds, and the disclosure rules of a study."""

from unlinked.privacy.added_noise import MissingExtraError, Noised, add_noise

__all__ = ["MissingExtraError", "Noised", "add_noise"]
