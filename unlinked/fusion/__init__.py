"""Fused files: X's rows, each with the columns of its donor among Y's."""

from unlinked.fusion.fused import Fused

__all__ = ["Fused"]
