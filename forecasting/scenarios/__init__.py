"""What if: changed copies of a fit's projections, and how they differ from the status quo."""
