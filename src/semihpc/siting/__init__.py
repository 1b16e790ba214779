"""Plans: from a request, through the fronts that it needs and their analysis, to the page and the files."""
