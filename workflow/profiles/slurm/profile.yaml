# Sends each stage to SLURM, with its ranks, memory and time estimated from the study.
# Copy this folder to adapt it; docs/clusters.md says what a site may need.
executor: slurm
jobs: 100
latency-wait: 60
# A job that ran out of time or memory resumes with more.
retries: 2
# Otherwise a shell would read `$` and quotes in the paths once too often.
slurm-pass-command-as-script: true
# config:
#   - launcher=srun --mpi=pmix
# default-resources:
#   slurm_account: my-project
#   slurm_partition: compute
