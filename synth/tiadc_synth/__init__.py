"""Synthesis flows and proofs."""
