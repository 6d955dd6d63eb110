"""A replay of real US releases.

The figures in ``us.csv`` are the work of the Bureau of Labor Statistics, the Bureau of Economic
Analysis, the Census Bureau and the Federal Reserve Board, as collected in the August 2026 vintage
of FRED-MD (McCracken and Ng, 2016, Federal Reserve Bank of St. Louis).
"""
