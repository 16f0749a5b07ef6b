"""The steps of the model, from a scenario to rays."""
