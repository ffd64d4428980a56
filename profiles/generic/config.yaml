# Slurm, through its own commands. For another scheduler, replace the three commands whole.
# Set your account and partition, if you need to. An option whose value is `unset` is left out.
default-resources:
  account: unset
  partition: unset

executor: cluster-generic
# The workflow sets GEOPERM_JOBS. Add your site's options to the line that it is given to submit.
cluster-generic-submit-cmd: >-
  sh -c "$GEOPERM_JOBS" submit slurm
  sbatch --parsable --account={resources.account} --partition={resources.partition}
  --job-name=geoperm --cpus-per-task={threads} --mem={resources.mem_mb} --time={resources.runtime}
  --output=results/logs/cluster/%j.log
cluster-generic-status-cmd: sh -c "$GEOPERM_JOBS" status slurm
cluster-generic-cancel-cmd: scancel
jobs: 500
local-cores: 2
retries: 2  # Each retry asks for more memory and time.
latency-wait: 60
