"""What the sections share: options, worker processes, saved results and the page."""
