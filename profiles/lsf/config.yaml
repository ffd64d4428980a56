# LSF. The account is the project, and the partition the queue.
# Set your account and partition, if you need to. An option whose value is `unset` is left out.
default-resources:
  account: unset
  partition: unset

executor: cluster-generic
# The workflow sets GEOPERM_JOBS. Add your site's options to the line that it is given to submit.
cluster-generic-submit-cmd: >-
  sh -c "$GEOPERM_JOBS" submit lsf
  bsub -P {resources.account} -q {resources.partition} -J geoperm -n {threads} -W {resources.runtime}
  -M {resources.mem_mb}MB -R 'rusage[mem={resources.mem_mb}MB] span[hosts=1]'
  -o results/logs/cluster/%J.log
cluster-generic-status-cmd: sh -c "$GEOPERM_JOBS" status lsf
cluster-generic-cancel-cmd: bkill
jobs: 500
local-cores: 2
retries: 2  # Each retry asks for more memory and time.
latency-wait: 60
