# A GPU if there is one, else the CPU.
accelerator: auto
devices: 1           # a count, or a list of GPU numbers such as [1]
num_nodes: 1         # machines, each with that many devices and the same command (docs/sweeps.md)
precision: 32-true   # 32-true | bf16-mixed | 16-mixed
compile: false       # torch.compile the loss; on a CPU it seldom pays (docs/performance.md)
tf32: false          # let CUDA round float32 to TF32 in training
deterministic: false # only operations that repeat exactly, which matters on a GPU
callbacks: null      # Lightning's, each with a _target_, as a list or a map
logger: null         # the same; MLflow hears of the run in any case
