"""All that is read or stored: scenarios, input files, standards, inventory versions and results."""
