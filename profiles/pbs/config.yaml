# PBS Pro or OpenPBS. The partition is the queue.
# For Torque, replace select=... by nodes=1:ppn={threads},mem={resources.mem_mb}mb
# Set your account and partition, if you need to. An option whose value is `unset` is left out.
default-resources:
  account: unset
  partition: unset

executor: cluster-generic
# The workflow sets GEOPERM_JOBS. Add your site's options to the line that it is given to submit.
cluster-generic-submit-cmd: >-
  sh -c "$GEOPERM_JOBS" submit pbs
  qsub -V -A {resources.account} -q {resources.partition} -N geoperm
  -l select=1:ncpus={threads}:mem={resources.mem_mb}mb -l walltime=$(({resources.runtime} * 60))
  -j oe -o results/logs/cluster/
cluster-generic-status-cmd: sh -c "$GEOPERM_JOBS" status pbs
cluster-generic-cancel-cmd: qdel
jobs: 500
local-cores: 2
retries: 2  # Each retry asks for more memory and time.
latency-wait: 60
