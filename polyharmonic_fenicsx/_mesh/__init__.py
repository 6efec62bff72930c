"""Domains: shapes, reading, checks, boundary loops and refinement."""
