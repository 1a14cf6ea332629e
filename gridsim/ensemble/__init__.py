"""Run an experiment: its job and tasks, their scheduling, the journal, and the assembly of the result."""
