"""A core's bus layouts, ports and register map. Nothing here uses Amaranth."""
