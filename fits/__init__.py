"""The fits of the shipped defaults. They are no part of the wheel."""
