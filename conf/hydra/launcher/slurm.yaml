# One Slurm job per run. A job that reaches its time limit is queued again, and resumes from its last check.
defaults: [submitit_slurm, _self_]
timeout_min: 720
max_num_timeout: 3
cpus_per_task: 4
mem_gb: 16
array_parallelism: 16
