"""Cuts time at risk into episodes, and sums them on the Lexis grid."""
