"""At half a flux quantum, one mode of a nanowire passes through disorder untouched."""

import diracshell as ds

leads = [ds.Lead((0, 0, -12), (0, 0, -1)), ds.Lead((0, 0, 12), (0, 0, 1))]
shell = ds.Model("meshes/nanowire.stl", spacing=1.5).shell
for flux, energy in ((0.0, 0.08), (0.5, 0.05)):
    for seed in (0, 1):  # the second sample reuses the modes of the leads
        terms = [
            ds.term("flux_line", flux=flux),
            ds.term("disorder", strength=0.08, length=3, seed=seed),
        ]
        result = ds.Model(shell, terms=terms).observe(
            "conductance", terminals=leads, energies=energy
        )
        passed = result["transmission"][0, 1, 0]
        channels = result["channels"][0, 0]
        print(f"flux {flux}, seed {seed}: G = {passed:.4f} e²/h of {channels} channel(s)")
