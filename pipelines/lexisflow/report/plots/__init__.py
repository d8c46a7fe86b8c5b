"""The geometry of the report's plots, which templates/plots.html draws as inline SVG.

Matplotlib was measured at 1.1 s to import and 0.14 s a plot, where the whole report may take 0.3 s.
Positions here are percentages, so a plot fits any width while its text keeps its size.
"""
