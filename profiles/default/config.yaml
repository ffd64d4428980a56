# Applied to every run.
rerun-incomplete: true
# Results follow their inputs' content and their settings by way of params, whatever a site prefers.
rerun-triggers: [mtime, params, input, code, software-env]
# geoperm holds its own lock, which a killed run does not leave behind.
nolock: true
quiet: [rules, host, reason]
scheduler: greedy  # The default solves an integer program after every job.
