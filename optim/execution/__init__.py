"""Execution of runs on threads, in a background process or on a cluster.

The entry point is `runner.execute_run`, which evaluates designs through an `evaluator.Evaluator`.
"""
