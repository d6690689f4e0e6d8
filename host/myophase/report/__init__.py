"""Figures and self-contained HTML pages, one module per analysis."""
