"""The compiled parts of a forecast. They see only numbers."""
