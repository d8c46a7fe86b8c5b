"""The finished cells: named, accounted for, and handed to the analyses."""
