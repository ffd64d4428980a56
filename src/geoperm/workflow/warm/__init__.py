"""One process imports the libraries for a whole run, and each job is a fork of it.

`start` runs in Snakemake, `client` is a rule's shell command, `server` forks, `preload` decides
what it imports, and `child` is the job.
"""
