"""A replay of real US releases.

The figures in ``us.csv`` and ``us_gdp.csv`` are the work of the Bureau of Labor Statistics, the
Bureau of Economic Analysis, the Census Bureau and the Federal Reserve Board, as collected in the
August 2026 vintages of FRED-MD and FRED-QD (McCracken and Ng, 2016 and 2020, Federal Reserve Bank
of St. Louis).
"""
