"""What drives the predictions of a scikit-learn pipeline that has a text column?"""

import numpy as np
import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import gsa_fast as gsa

districts = {"centre": 90.0, "harbour": 30.0, "suburb": 0.0}
problem = gsa.Problem(
    {"area": (40, 120), "rooms": gsa.Choice([1, 2, 3, 4]), "district": gsa.Choice(list(districts))}
)

# Made-up flats and prices, to train on.
flats = pd.DataFrame(problem.decode(problem.sample(500, method="random", rng=0)))
noise = np.random.default_rng(0).normal(0, 5, len(flats))
price = 3 * flats["area"] + 10 * flats["rooms"] + flats["district"].map(districts) + noise

columns = make_column_transformer((OneHotEncoder(), ["district"]), (StandardScaler(), ["area", "rooms"]))
pipeline = make_pipeline(columns, LinearRegression()).fit(flats, price)

result = gsa.sobol(gsa.by_frame(pipeline.predict), problem, 1024, rng=0)
print(result)
