"""Studies: their routes, their models and their storage. A study's fit is a job."""
