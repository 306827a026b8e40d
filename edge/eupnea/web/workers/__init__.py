"""The child processes that do the page's heavy work, so that the recorder stays small."""
