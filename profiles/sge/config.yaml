# Grid Engine. The partition is the queue.
# Set your account and partition, if you need to. An option whose value is `unset` is left out.
default-resources:
  account: unset
  partition: unset

executor: cluster-generic
# The workflow sets GEOPERM_JOBS. Add your site's options to the line that it is given to submit.
cluster-generic-submit-cmd: >-
  sh -c "$GEOPERM_JOBS" submit sge
  qsub -terse -V -cwd -S /bin/sh -A {resources.account} -q {resources.partition} -N geoperm
  -l h_vmem={resources.mem_mb}M -l h_rt=$(({resources.runtime} * 60))
  -j y -o results/logs/cluster/
cluster-generic-status-cmd: sh -c "$GEOPERM_JOBS" status sge
cluster-generic-cancel-cmd: qdel
jobs: 500
local-cores: 2
retries: 2  # Each retry asks for more memory and time.
latency-wait: 60
