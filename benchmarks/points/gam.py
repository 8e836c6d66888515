"""mgcv's generalised additive model, with a smooth of place and one of each covariate."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from ...core.model.scene import Floats
from .cases import Case

_SCRIPT = """
suppressMessages(library(mgcv))
known <- read.csv("known.csv")
smooths <- paste0("s(", setdiff(names(known), c("col", "row", "value")), ")", collapse = " + ")
model <- as.formula(paste("value ~ s(col, row) +", smooths))
fit <- gam(model, family = {family}, data = known, method = "REML")
writeLines(format(predict(fit, read.csv("unknown.csv"), type = "response"), digits = 10))
"""


def additive_model(case: Case, family: str) -> Floats:
    """Predict a case's unknown values. `family` is R's, such as "binomial()"."""
    program = shutil.which("Rscript")
    if program is None:
        raise SystemExit("This benchmark needs R and mgcv, from Debian's package r-cran-mgcv.")
    header = ",".join(["col", "row", "value", *(f"x{k}" for k in range(len(case.covariates)))])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for part, table in (("known", case.known), ("unknown", case.unknown)):
            rows = np.vstack([table, case.at(case.covariates, table)]).T
            np.savetxt(folder / f"{part}.csv", rows, delimiter=",", header=header, comments="")
        (folder / "gam.R").write_text(_SCRIPT.format(family=family))
        printed = subprocess.check_output([program, "gam.R"], cwd=folder, text=True)
    return np.array(printed.split(), float)
