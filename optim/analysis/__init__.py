"""Analysis of a study's designs: Pareto fronts, row selection and summary statistics."""
