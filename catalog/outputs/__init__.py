"""What is made from results: the report, its figures, and exports."""
