# A GPU if there is one, else the CPU.
accelerator: auto
devices: 1           # a count, or a list of GPU numbers such as [1]
precision: 32-true   # 32-true | bf16-mixed | 16-mixed
compile: false       # torch.compile the loss; on a CPU it seldom pays (docs/performance.md)
