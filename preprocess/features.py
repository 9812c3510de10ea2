class Features: pass
