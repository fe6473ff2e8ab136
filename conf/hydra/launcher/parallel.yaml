# Several runs at once on this machine. The CPU's threads are divided among the workers.
defaults: [joblib, _self_]
n_jobs: 2
batch_size: 1
