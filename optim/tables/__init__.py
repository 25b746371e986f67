"""Tables of designs as files that other programs read and write."""
