"""Do other series carry information that a model lacks? (Larocque and Normandin, 2004)"""
