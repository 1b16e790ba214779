"""The analysis of a plan's fronts. It ends in one record of numbers and place names, `findings.Findings`."""
