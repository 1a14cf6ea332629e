"""The result file: what it holds, and how it is written and opened."""
