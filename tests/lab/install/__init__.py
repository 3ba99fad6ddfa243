"""The packages, the source tarball, `make install` and `enable`."""
