"""Laws that the sampled engine sees through weighted samples.

sampled.py         the contract, `SampledLaw`, and importance sampling from Sobol' points
elliptical.py      normal and Student laws
independent.py     independent scalar coordinates
empirical.py       data sets
drawn.py           laws known only through a function that draws from them
composite.py       mixtures, and independent blocks of coordinates
linear_images.py   the image of any of these under the matrix of a ``transform``
"""
