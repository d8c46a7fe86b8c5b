"""What is particular to the kind poisson: its keys, its fits, and the risks that follow from its rates."""
