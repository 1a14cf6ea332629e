"""Turn an ordinary Python function into a Program, by calling it on symbols."""
