"""Cell types: equations, parameters with units and the citation, together."""
