"""Why a run failed: `watch` notes where it went wrong, and `diagnosis` then looks there for causes."""
