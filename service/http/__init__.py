"""What every route needs: bodies, uploads, limits, errors and keys."""
