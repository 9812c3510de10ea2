"""Proofs in VeriPB 3 of a bound on the objective. Nothing here is imported by a run that asks for none.

A proof has a head (the reductions), a piece for each part of the kernel, and a conclusion. A piece derives that its
part costs at least so much, and assumes nothing, so pieces are written side by side and joined in any order. They name
their constraints by labels, and so need not know their place.
"""
