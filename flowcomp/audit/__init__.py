"""Brings a log, or a proof, before the checker. It also makes proofs."""
