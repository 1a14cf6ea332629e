"""Run a plan: its tasks, their scheduling, the journal, and the assembly of the result."""
