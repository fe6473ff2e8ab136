title: Bounds on the logarithm of the Bessel function
source: Zhou et al., VMFTransformer, Fig. 3 and Section 4.1
computed: bessel_bounds
metrics: [value]
notes:
  - The grid has the paper's ranges, x from 1e-7 to 100 and orders from 2 to 100. The paper does not give its spacing.
  - The paper places its lowest value at x = 1e-10, outside that range.
  - The paper's largest gap between the bounds does not follow from its Eq. 7.
published:
  grid:
    Largest gap between the bounds: [0.72]
    Percent of gaps below 0.3: [95.7]
    Lowest value: [-2093.07]
    Highest value: [97.77]
