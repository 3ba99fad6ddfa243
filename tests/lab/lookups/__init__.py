"""The NSS module and the resolver shim: what a lookup gives."""
