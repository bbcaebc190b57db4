"""One module a command. Each imports heavy code inside its function, to keep --help quick."""
