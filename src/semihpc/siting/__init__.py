"""The planner's job: a short list, verdicts on proposals, and the page and files that show them."""
