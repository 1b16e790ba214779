"""One reader for each kind of file that holds a layer. All give `Features`."""
