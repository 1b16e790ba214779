"""Tables, figures and pages. They show stored results and never solve."""
