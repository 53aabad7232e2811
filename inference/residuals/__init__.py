"""Log residuals about a curve, in the fitted years and after them."""
