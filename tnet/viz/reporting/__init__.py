"""The report, which is one HTML page that needs no other file."""
