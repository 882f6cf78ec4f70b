"""Multiple groups: every group's items in one stacked parameter table, with a distribution of factors for each."""
