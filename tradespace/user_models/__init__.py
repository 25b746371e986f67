"""User code: whole models, which run in other processes, and hooks that built-in models call.

A user model is a Python function or an external command. `problem.UserProblem` evaluates it through one of
the `callers`, and `tradespace.case.user_model` builds that problem from a case.
"""
