"""Which order of release discloses most? (Zhu, 2010)"""
