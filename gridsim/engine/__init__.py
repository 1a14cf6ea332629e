"""The annual loop over blocks of members, and what it records."""
