"""One module a command, each named as its command and exposing ``command``."""
