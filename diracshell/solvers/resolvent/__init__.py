"""(H - E)⁻¹ at all the energies of a window, in a small space of local waves.

`waves` filters random vectors to the window. `patches` cuts those into local bases, `reduced`
projects H on them, and `blocks` solves what is left. `modes` does the like for an endless lead.
"""
