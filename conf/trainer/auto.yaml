# A GPU if there is one, else the CPU.
accelerator: auto      # auto, cpu or gpu
devices: 1             # a count, auto for every GPU, or a list of GPU numbers such as [1]
num_nodes: 1           # machines, each with that many devices and the same command
# 32-true, bf16-mixed (slow without bfloat16 instructions), or on a GPU 16-mixed; sampling is in float32
precision: 32-true
compile: false         # compile the loss with torch.compile; it needs a C++ compiler, and seldom pays on a CPU
tf32: false            # let CUDA round float32 to TF32 in training, which is faster on recent cards
deterministic: false   # use only operations that repeat exactly; without it, runs on a GPU differ slightly
graphs: false          # auto: on CUDA, replay the training step as a graph where that is safe; untried on a GPU
pack: 1                # how many fits of a sweep, search or table train together; auto: 1 on a CPU, up to 16 on a GPU
overfit: false         # train on one batch and keep the last weights, to see whether a network can learn at all
profiler: null         # simple or pytorch: print Lightning's profile of the fit, and keep it in the fit's folder
# Lightning callbacks as maps with _target_: one, a list or a map; they can monitor train_loss and check_crps
callbacks: null
logger: null           # Lightning loggers, in the same forms; the run is logged to MLflow in any case
