# Several runs at once on this machine. The CPU's threads and the GPUs are divided among the workers.
defaults: [joblib, _self_]
n_jobs: 0   # 0: a worker for each GPU, or else for each core as far as the memory holds them
batch_size: 1
