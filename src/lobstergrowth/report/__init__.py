"""Plots, the HTML report, exports, and saved results."""
