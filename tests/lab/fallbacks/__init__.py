"""The socket layer and the supervisor of `pref64 run`."""
