"""Sun and Wright's estimator: a module for each of its quantities (docs/method/geometric.md)."""
