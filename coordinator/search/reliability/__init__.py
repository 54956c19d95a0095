"""A study under uncertainty, around the model and the search of `uncertainty/`.

verification.py   the runs that `evosift verify` asks for
samples.py        which runs are the sample of which design
distributions.py  how each output of a design is distributed, and which input's scatter matters most
scoring.py        the stored scores
measured.py       any other algorithm than `auto`, on the model's measures
searching.py      what the ask-and-tell loop does differently: its algorithm, its start, and its endings
"""
