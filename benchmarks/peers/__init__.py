"""The same model, written as well as we can in other tools."""
