from typing import Literal, get_args

Procedure = Literal[
    "bonferroni", "sidak", "holm", "holm_sidak", "hochberg", "hommel", "bh", "by", "storey", "bky"
]
PROCEDURES: tuple[Procedure, ...] = get_args(Procedure)
