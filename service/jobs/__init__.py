"""Jobs: their routes, their models and their storage."""
