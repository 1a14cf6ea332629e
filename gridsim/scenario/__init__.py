"""The scenario: its schema, loading and overrides."""
