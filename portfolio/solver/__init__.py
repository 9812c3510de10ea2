"""One model, solved once or again after a change; and the clients that do so."""
