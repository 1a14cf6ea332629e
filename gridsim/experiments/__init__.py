"""From a scenario to a plan: files read, defaults filled in, members designed and every check made."""
