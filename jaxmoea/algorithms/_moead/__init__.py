"""One MOEA/D, composed of a scalarizing function, an update order and a weight adapter."""
