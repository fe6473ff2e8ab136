title: TLAE's sensitivity to its settings, and its linear form
source: Nguyen and Quanz, Temporal Latent Auto-Encoder, Figs. 2 to 4 and the linear ablation
seeds: 3
step_seconds: 0.05
metrics: [wape, mape, smape]
datasets: [deepglo_traffic]
rows:
  TLAE: [model=tlae]
vary:
  model.span: [1.005, 1.5, 2, 2.5, 3]
  model.latent_weight: [1e-6, 1e-5, 1e-4, 1e-3, 5e-3, 5e-2, 0.5, 5]
  model.latent: [2, 4, 8, 16, 32]
  model.linear: [false, true]
notes:
  - The paper only plots these results or leaves them to its supplement, so none are stored.
  - model.span is the paper's b / L, and model.latent_weight its lambda. With L = 194, the span 1.005 is b = L + 1.
  - The paper shortens training for Figs. 3 and 4. Here every row has the same budget.
