"""Small landscapes: the lanes are members, and a span of years is one compiled call."""
