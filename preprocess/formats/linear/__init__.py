"""0-1 linear models as text: LP, MPS and OPB."""
