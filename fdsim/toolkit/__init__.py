"""Everything beyond the paper's method. The core never imports it."""
