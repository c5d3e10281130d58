"""Import paths that earlier releases documented. The code is in `sojourn.model.populations`."""
