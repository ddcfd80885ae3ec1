"""The stages of an assessment, as plain functions: load, build the grid source, plan, compute, report."""
