"""Write study.csv, a synthetic expression study: `python examples/make_study.py > examples/study.csv`.

Real effects are commoner in the immune pathway, and easier to see in highly expressed genes.
"""

import numpy as np
from scipy.special import ndtr

GENES = 4000
PATHWAYS = ["immune", "metabolism", "signalling", "structure", "transport"]

random = np.random.default_rng(1)
expression = np.exp(random.normal(3, 2, GENES))
pathway = random.choice(PATHWAYS, GENES)
real = random.random(GENES) < np.where(pathway == "immune", 0.4, 0.02)
error = np.sqrt(0.06 + 5 / expression)
effect = real * random.choice([-0.9, 0.9], GENES) + error * random.normal(size=GENES)
p = 2 * ndtr(-np.abs(effect / error))
earlier_z = real * 0.9 / error + random.normal(size=GENES)

print("gene,pvalue,effect,se,mean_expression,pathway,earlier_z")
for i in range(GENES):
    result = f"g{i + 1},{p[i]:.3g},{effect[i]:.3f},{error[i]:.3f}"
    print(f"{result},{expression[i]:.3g},{pathway[i]},{earlier_z[i]:.1f}")
