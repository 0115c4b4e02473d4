"""Measurements for the pages under docs/. Each benchmark prints Markdown tables."""
