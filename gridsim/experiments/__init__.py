"""From a scenario to an experiment: files read, defaults filled in, members designed and every check made."""
