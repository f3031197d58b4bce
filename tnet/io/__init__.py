"""Reading data sets, saving and loading models, and exporting them."""
