"""Laws that the sampled engine sees through weighted samples."""
