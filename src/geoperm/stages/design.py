"""The type of the product `design`, which several stages read."""

import pandas as pd

CovariatesAndStrata = tuple[pd.DataFrame | None, pd.Series | None]
