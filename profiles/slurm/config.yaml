# Slurm, through Snakemake's plugin. To choose an account and a partition, fill in these lines:
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition

executor: slurm
# With sacct, the plugin waits for ever on a cancelled job, and where there is no accounting.
# It turns to sacct all the same if Slurm's MinJobAge is low or unknown. The run then stops, and
# the profile generic is the one to use.
slurm-status-command: squeue
jobs: 500
local-cores: 2
retries: 2  # Each retry asks for more memory and time.
latency-wait: 60
