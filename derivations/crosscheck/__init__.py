"""Numbers against which every proof is tried. Nothing here uses the prover, or any algebra."""
