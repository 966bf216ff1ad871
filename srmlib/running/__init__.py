"""Running a notebook, and deciding where its results go.

There are two ways in. `runner.run` executes a notebook from outside, with papermill, and `Article`
saves results from inside one, through `results.Results`.

- `notebooks`: which notebooks there are, and their parameters.
- `kernel`: a Jupyter kernel that the user's settings cannot change.
- `outputs`: folders of results, which are replaced whole or not at all.
- `agreement`: whether a new result is the committed one, but for rounding.
- `tables`: tables as the text that is shown and saved.
"""
