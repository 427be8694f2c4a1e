"""Plots of results. Each takes optional matplotlib axes, and returns the axes that it drew on."""
