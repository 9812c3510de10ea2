"""Local search: good solutions soon, and no proofs."""
