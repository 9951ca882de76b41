"""One sub-package for each kind of link, with its stimulus, its captures and its trackers."""
