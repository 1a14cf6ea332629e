"""Batches of members, advanced through the annual cycle. It knows no biology and no files."""
