"""The public home of the class that `read_contacts` returns."""

from sojourn.model.populations.contact_log import ContactLog

__all__ = ["ContactLog"]
