"""Measurements for docs/performance.md and docs/checks.md. Each module prints one Markdown table."""
