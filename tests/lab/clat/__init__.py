"""Our CLAT, and life beside others."""
