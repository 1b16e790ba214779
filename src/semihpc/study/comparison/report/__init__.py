"""A study's tables, figures and page. They show stored results and never solve."""
