"""A fit's report: one self-contained HTML page."""
