"""One module a job: read the project, run it, and write the results."""
