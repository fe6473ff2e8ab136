# A GPU if there is one, else the CPU.
accelerator: auto
devices: 1           # a count, or a list of GPU numbers such as [1]
num_nodes: 1         # machines, each with that many devices and the same command (docs/sweeps.md)
precision: 32-true   # 32-true | bf16-mixed | 16-mixed
compile: false       # torch.compile the loss; on a CPU it seldom pays (docs/performance.md)
tf32: false          # let CUDA round float32 to TF32 in training
deterministic: false # only operations that repeat exactly, which matters on a GPU
graphs: auto         # on CUDA, replay the training step as a graph where that is safe; false: never
pack: auto           # the fits of a sweep that train together; auto: 1 on a CPU, and what a GPU holds
overfit: false       # train on one batch
profiler: null       # simple | pytorch
callbacks: null      # Lightning's, each with a _target_, as a list or a map
logger: null         # the same; MLflow hears of the run in any case
