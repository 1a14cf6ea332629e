"""From a user's `define_model` to a model: a variant of another, or equations of their own."""
