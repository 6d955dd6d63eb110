"""Which of several forecasts encompasses the others? (West, 2001)"""
