"""The helper: finding, checking and choosing prefixes, and running hooks."""
