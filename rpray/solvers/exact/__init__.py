"""Solvers that prove a placement optimal."""
