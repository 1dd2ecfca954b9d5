"""What referees ask for: effect sizes, ablations, sensitivity, scaling, references and raw data."""
