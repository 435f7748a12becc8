"""What RQ runs: load a job, fit it, save the result, erase the samples."""
