"""report.html: its data, its templates and its scripts."""
